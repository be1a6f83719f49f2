"""The page of `babe app`. Gradio is imported only inside functions, since it is an extra."""
