"""Serves the dashboard's files."""

from hashlib import blake2b
from html import escape
from pathlib import Path

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import HTMLResponse, Response

_FOLDER = Path(__file__).with_name("static")
_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}
_ASSETS = {
    file.name: (file.read_bytes(), _TYPES[file.suffix])
    for file in sorted(_FOLDER.iterdir())
    if file.suffix in _TYPES
}
# Or the browser would learn of the modules one round trip at a time.
_PRELOADS = "\n  ".join(
    f'<link rel="modulepreload" href="dashboard/{name}">' for name in _ASSETS if name[-3:] == ".js"
)
_PAGE = (_FOLDER / "index.html").read_text("utf-8").replace("{preloads}", _PRELOADS)
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
    "connect-src 'self'; base-uri 'self'; form-action 'none'; "
    "require-trusted-types-for 'script'; frame-ancestors 'self'"
)
_HEADERS = {
    "Content-Security-Policy": _POLICY,
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-cache",
}


def dashboard_page(request: Request, embed_origins: list[str]) -> Response:
    headers = _HEADERS | {"Content-Security-Policy": " ".join([_POLICY, *embed_origins])}
    # The page's links are relative, so /prefix must work as /prefix/ does.
    last_segment = request.scope["raw_path"].rpartition(b"/")[2].decode("latin-1")
    base = f"./{last_segment}/" if last_segment else "./"
    return HTMLResponse(_PAGE.replace("{base}", escape(base)), headers=headers)


async def dashboard_asset(request: Request) -> Response:
    if (asset := _ASSETS.get(request.path_params["asset"])) is None:
        raise HTTPException(404)
    content, media_type = asset
    tag = f'"{blake2b(content, digest_size=12).hexdigest()}"'
    headers = _HEADERS | {"ETag": f"W/{tag}"}
    if tag in request.headers.get("If-None-Match", ""):
        return Response(status_code=304, headers=headers)
    return Response(content, headers=headers, media_type=media_type)
