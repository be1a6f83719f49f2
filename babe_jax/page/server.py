"""Serve the page to this computer alone."""

from pathlib import Path
from typing import Any

from babe_jax.commands.cache import enable_trace_cache
from babe_jax.page import layout
from babe_jax.page.visit import Visit
from babe_jax.priors.load import load_prior

LARGEST_UPLOAD = "2gb"
_POLICY = "default-src 'self' 'unsafe-inline' 'unsafe-eval' data: blob:"
"""The browser then fetches nothing from elsewhere, whatever a version of Gradio asks for."""


def launch(folder: Path, host: str, port: int) -> None:
    """It returns once the page is up. All that it serves lies in `folder`."""
    import gradio as gr
    from starlette.middleware import Middleware
    from starlette.middleware.trustedhost import TrustedHostMiddleware

    enable_trace_cache()
    prior = load_prior("music")
    # Checking the host's name keeps out a site that has pointed its own name at this computer.
    middleware = [Middleware(TrustedHostMiddleware, allowed_hosts=[host, "localhost"]), Middleware(_with_policy)]
    layout.build(lambda: Visit(prior, folder)).launch(
        server_name=host,
        server_port=port,
        share=False,
        prevent_thread_lock=True,
        quiet=True,
        ssr_mode=False,
        mcp_server=False,
        enable_monitoring=False,
        footer_links=[],
        max_file_size=LARGEST_UPLOAD,
        app_kwargs={"middleware": middleware},
        theme=gr.themes.Default(primary_hue="pink", font=["system-ui", "sans-serif"], font_mono=["monospace"]),
        css=layout.CSS,
    )


def _with_policy(app: Any) -> Any:
    """ASGI middleware."""

    async def serve(scope: Any, receive: Any, send: Any) -> None:
        async def send_with_policy(message: dict[str, Any]) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message.get("headers", ()), (b"content-security-policy", _POLICY.encode())]
            await send(message)

        await app(scope, receive, send_with_policy)

    return serve
