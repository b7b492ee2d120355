"""Serves the page at /docs, which is Swagger UI from the swagger-ui-py package."""

from base64 import b64encode
from hashlib import sha256
from importlib.resources import files

from starlette.requests import Request
from starlette.responses import FileResponse, HTMLResponse, Response

from iri_gateway.api.problems import Problem

_ASSETS = ("swagger-ui.css", "swagger-ui-bundle.js", "favicon-32x32.png")
_SCRIPT = """
const ui = document.getElementById("ui");
SwaggerUIBundle({url: ui.dataset.url, domNode: ui, validatorUrl: null, tryItOutEnabled: true});
"""
_PAGE = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>iri-gateway API</title>
<link rel="icon" href="{here}docs/favicon-32x32.png">
<link rel="stylesheet" href="{here}docs/swagger-ui.css">
<div id="ui" data-url="{here}openapi.json"></div>
<script src="{here}docs/swagger-ui-bundle.js"></script>
<script>{script}</script>
</html>
"""
_SCRIPT_HASH = b64encode(sha256(_SCRIPT.encode()).digest()).decode()


async def docs_page(request: Request) -> Response:
    # Relative, so that the page works under any prefix.
    here = "../" if request.scope["raw_path"].endswith(b"/") else ""
    policy = (
        f"default-src 'self'; script-src 'self' 'sha256-{_SCRIPT_HASH}'; img-src 'self' data:; "
        f"style-src 'self' 'unsafe-inline'; connect-src 'self' {request.scope['root_url']}/"
    )
    page = _PAGE.format(here=here, script=_SCRIPT)
    return HTMLResponse(page, headers={"Content-Security-Policy": policy})


async def docs_asset(request: Request) -> Response:
    name = request.path_params["asset"]
    if name not in _ASSETS:
        raise Problem(404, "No such file.")
    return FileResponse(str(files("swagger_ui") / "static" / name))
