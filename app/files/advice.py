"""How to follow advice on reading a file: by a flag on the command line, and by an argument in Python."""

from perishlot.models.errors import by_interface


def map_column(key: str, header: str = "HEADER") -> str:
    in_python = f'call that column {key}, or read the file with columns={{"{key}": "{header}"}}'
    return by_interface(f'give --column {key}="{header}"', in_python)


def ignore_column(key: str) -> str:
    return by_interface(f"give --column {key}=", f'rename it, or read the file with columns={{"{key}": ""}}')


def switch(name: str) -> str:
    return by_interface(f"--{name}", f"{name}=True")


def either_mark() -> str:
    return f"{option('decimal', '.')} or {option('decimal', ',')}"


def option(name: str, value: str | float = "") -> str:
    """As in "--period 7", or "period=7"."""
    text = value if isinstance(value, str) else f"{value:.4g}"
    in_python = repr(text) if value and isinstance(value, str) else text
    return by_interface(f"--{name.replace('_', '-')} {text}".strip(), f"{name}={in_python}")
