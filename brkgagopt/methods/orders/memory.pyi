from typing import ClassVar

class Memory:
    saved: ClassVar[tuple[str, ...]]
    count: int
