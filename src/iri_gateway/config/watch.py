"""Notices changes to the configuration, and loads it again."""

import asyncio
import logging
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from iri_gateway.config.files import Files
from iri_gateway.config.load import load
from iri_gateway.config.mistakes import ConfigError
from iri_gateway.config.pitfalls import pitfalls
from iri_gateway.config.settings import Settings

log = logging.getLogger(__name__)

_CHECK_SECONDS = 0.5


class ConfigFile:
    """Holds the configuration file's last good settings, and reloads them."""

    def __init__(self, path: Path) -> None:
        """Load the file, or raise ConfigError."""
        self._path = path
        self._files = Files()
        self._asked = asyncio.Event()
        self.settings = self._load()
        self.is_valid = True  # False while `settings` are older than a broken file

    def ask_for_reload(self) -> None:
        self._asked.set()

    def reload_if_changed(self) -> None:
        """Reload now if a file has changed, for a caller that cannot `watch`.

        A pipe is not read again, since that could block.
        """
        if self._path.is_file() and self._files.contents_now() != self._files.contents:
            self._reload()

    async def watch(self, apply: Callable[[Settings], None]) -> None:
        previous = self._files.contents
        while True:
            with suppress(TimeoutError):
                async with asyncio.timeout(_CHECK_SECONDS):
                    await self._asked.wait()
            contents = await asyncio.to_thread(self._files.contents_now)
            # Wait for the same contents twice, so that a half-written file is not applied.
            if self._asked.is_set() or self._files.contents != contents == previous:
                self._asked.clear()
                if await asyncio.to_thread(self._reload):
                    apply(self.settings)
            previous = contents

    def _load(self) -> Settings:
        settings, document = load(self._path, self._files)
        for pitfall in pitfalls(settings, document):
            log.warning("%s", pitfall.describe(self._path))
        return settings

    def _reload(self) -> bool:
        self._files = Files()
        try:
            self.settings = self._load()
        except Exception as error:  # only a ConfigError's text is known to hold no secret
            cause = str(error) if isinstance(error, ConfigError) else type(error).__name__
            for line in cause.splitlines():
                log.error("reload failed, so the previous configuration stays: %s", line)
            self.is_valid = False
        else:
            log.info("reloaded %s", self._path)
            self.is_valid = True
        return self.is_valid
