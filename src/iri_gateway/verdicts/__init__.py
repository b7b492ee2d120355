"""Internal: gives verdicts on what the cache holds, for both the API and notifications."""
