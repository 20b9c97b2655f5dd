"""Reads posteriors from a checkout of stan-dev/posteriordb."""

import json
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any


@dataclass
class Posterior:
    name: str
    model: str
    target: dict[str, Any]
    reference_file: Path

    def reference(self) -> dict[str, list[list[float]]]:
        """Reference draws, as chains by draws."""
        chains = unzipped(self.reference_file)
        return {name: [chain[name] for chain in chains] for name in chains[0]}


def unzipped(file: Path) -> Any:
    with zipfile.ZipFile(file) as archive:
        return json.loads(archive.read(file.stem))


def posteriors(checkout: Path, with_reference: bool) -> Iterator[Posterior]:
    """Those with reference draws, or else one for each program."""
    root, seen = checkout / "posterior_database", set()
    for file in sorted((root / "posteriors").glob("*.json")):
        entry = json.loads(file.read_text())
        model, data = entry["model_name"], root / f"data/data/{entry['data_name']}.json.zip"
        reference = root / f"reference_posteriors/draws/draws/{entry.get('reference_posterior_name')}.json.zip"
        if data.exists() and (reference.exists() if with_reference else model not in seen):
            seen.add(model)
            program = (root / f"models/stan/{model}.stan").read_text()
            yield Posterior(file.stem, model, {"type": "stan", "program": program, "data": unzipped(data)}, reference)
