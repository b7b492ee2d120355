"""Lints and renders a chart, in the tools' environment. Values in and a report out, as JSON."""

import json
import sys

import helm_python as helm

path, values = sys.argv[1], json.load(sys.stdin)
try:
    with helm.Chart.load(path) as chart:
        chart.validate_schema(values)
        files = chart.render(values, name="status", namespace="iri")
except helm.HelmError as error:
    sys.exit(str(error))
json.dump({"files": files, "lint": helm.lint(path, values, strict=True)}, sys.stdout)
