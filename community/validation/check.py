"""One published figure beside the one that our models compute."""

import math
from dataclasses import dataclass

COMMUNITY = "Hoogsteen (editor), SUSTENANCE deliverable D2.2, 2023"
COMPENSATION = "Biglarbegian, MSc thesis, Politecnico di Milano and RWTH Aachen, 2013"
PROSUMER = "Tóth and Maslekar, MSc thesis, Aalborg University, 2021"
APPLIANCES = "Häring, MSc thesis, Tallinn University of Technology, 2018"
MICROGRID = "Häring, PhD thesis, Tallinn University of Technology, 2022"


@dataclass(frozen=True, kw_only=True)
class Check:
    """A published figure, ours, and how far apart they may be."""

    name: str
    """What is compared, with its unit."""
    source: str
    published: float
    """As printed in the source, also where that is wrong."""
    ours: float
    tolerance: float
    """The largest distance of `ours` from the published or corrected figure, in their unit."""
    corrected: float | None = None
    """The right figure, where the published one is wrong; `remark` then says why."""
    rough: bool = False
    """The inputs were never published, so only sign, order and rough size can be tested."""
    remark: str = ""

    @property
    def expected(self) -> float:
        return self.published if self.corrected is None else self.corrected

    @property
    def holds(self) -> bool:
        return math.isfinite(self.ours) and bool(abs(self.ours - self.expected) <= self.tolerance)

    @property
    def note(self) -> str:
        """The tolerance, any correction, and the remark, in words."""
        sentences = [f"Tolerance ±{self.tolerance:g}."]
        if self.corrected is not None:
            sentences.append(f"The published {self.published:g} is wrong; compared with {self.corrected:g}.")
        if self.rough:
            sentences.append("The inputs were never published: this tests sign, order and rough size only.")
        return " ".join([*sentences, self.remark]).strip()

    def as_json(self) -> dict[str, str | float | bool | None]:
        """Return the entry that `commflex validate --json` prints."""
        return {
            "name": self.name,
            "source": self.source,
            "published": float(self.published),
            "ours": float(self.ours) if math.isfinite(self.ours) else None,
            "holds": self.holds,
            "note": self.note,
        }
