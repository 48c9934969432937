"""What the reader tells the owner of a file: findings, assumptions, warnings and refusals."""

from dataclasses import dataclass, field


class IngestError(ValueError):
    """A file that cannot be read with confidence. The message gives the cause and the remedy."""


@dataclass
class Notes:
    detected: dict[str, str] = field(default_factory=dict)
    assumed: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def assume(self, text: str) -> None:
        if text not in self.assumed:
            self.assumed.append(text)

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)
