"""What is on the page, and what its buttons do."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from babe_jax.page import controls
from babe_jax.page.visit import PREVIEW_SECONDS, Visit
from babe_jax.recording.threads import single_threaded_blas

CSS = """
#player { container-type: inline-size; }
#player iframe { width: 100%; height: calc(35cqw + 95px); border: 0; background: #fff; }
#message p { margin: 0.2rem 0; overflow-wrap: anywhere; }
#message .name { font-weight: 600; margin-top: 0.6rem; }
#message .warning { padding: 0.3rem 0.8rem; border-left: 4px solid #b8860b; background: #fff3cd; color: #282830; }
.aside { font-size: 0.85rem; opacity: 0.8; }
#progress { min-height: 0; }
"""
_HEADING = """<h1 style="margin: 0">Restore an old recording</h1>
<p>The new highs are plausible, not recovered fact, so keep the original. Nothing leaves this computer.</p>"""
_WELCOME = "<p>Drop a recording, and try a preview. Change a setting and preview again to compare the two.</p>"


def build(new_visit: Callable[[], Visit]) -> Any:
    import gradio as gr

    visits: dict[str | None, Visit] = {}

    def place(control: controls.Control) -> Any:
        return getattr(gr, control.component)(label=control.label, value=control.default, **control.more)

    with gr.Blocks(title="babe_jax", analytics_enabled=False, fill_width=True) as page:
        gr.HTML(_HEADING, padding=False)
        with gr.Row():
            with gr.Column(scale=1, min_width=340):
                files = gr.File(label="Recordings", file_count="multiple", height=130, elem_id="recordings")
                values = list(map(place, controls.IN_VIEW))
                with gr.Row():
                    preview = gr.Button(f"Preview {PREVIEW_SECONDS} s", min_width=165)
                    whole = gr.Button("Restore", variant="primary", min_width=90)
                    cancel = gr.Button("Cancel", min_width=80)
                with gr.Accordion("More settings", open=False):
                    values += map(place, controls.FOLDED)
            with gr.Column(scale=2):
                player = gr.HTML(elem_id="player", padding=False)
                message = gr.HTML(_WELCOME, elem_id="message", padding=False, min_height=90)
                results = gr.File(
                    label="Download", file_count="multiple", interactive=False, visible=False, elem_id="results"
                )
                command = gr.Textbox(
                    controls.command([], []),
                    label="The command that does the same",
                    interactive=False,
                    buttons=["copy"],
                    elem_id="command",
                )

        def runner(is_preview: bool) -> Callable[..., Any]:
            def run(request: gr.Request, progress: gr.Progress = gr.Progress(), *given: Any) -> tuple[Any, ...]:  # noqa: B008
                paths, *settings = given
                visit = visits.get(request.session_hash) or visits.setdefault(request.session_hash, new_visit())
                with single_threaded_blas():
                    outcome = visit.run(paths or [], controls.flags_of(settings), is_preview, lambda *at: progress(*at))
                offered = gr.File(outcome.files, visible=True) if outcome.files else gr.skip()
                return outcome.message, outcome.player or gr.skip(), offered

            return run

        def stop(request: gr.Request) -> None:
            if visit := visits.get(request.session_hash):
                visit.cancel()

        def leave(request: gr.Request) -> None:
            if visit := visits.pop(request.session_hash, None):
                visit.close()

        def describe(paths: list[str] | None, *settings: Any) -> str:
            return controls.command([Path(path).name for path in paths or []], controls.flags_of(settings))

        inputs, outputs = [files, *values], [message, player, results]
        for button in (preview, whole):
            button.click(runner(button is preview), inputs, outputs, concurrency_id="work", show_progress_on=message)
        cancel.click(stop, queue=False)
        gr.on(
            [each.change for each in inputs],
            describe,
            inputs,
            command,
            queue=False,
            show_progress="hidden",
            trigger_mode="always_last",
        )
        page.unload(leave)
    return page
