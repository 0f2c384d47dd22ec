from typing import ClassVar

class Models:
    saved: ClassVar[tuple[str, ...]]
    def __init__(self, size: int) -> None: ...
