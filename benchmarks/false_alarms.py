"""How often a sound scan is mended or warned of: `python false_alarms.py [COUNT [FIRST_SEED]]`."""

import sys
from collections import Counter
from pathlib import Path

import numpy as np
from common import heading, row

from napari_oped import Settings, prepare
from napari_oped.job.model import Job

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from damage import sound_scan

# A sound scan too may leave a wedge, or too little to go on. That claims no damage.
DOUBTS = {"Centre unsure": "is unsure", "Signal unsure": "Set it if that is wrong"}
TRUE_OF_SOUND = ("missing wedge", *DOUBTS.values())


def alarms(job: Job, unmended: Job) -> list[str]:
    warnings = [note.text for note in job.notes if note.level == "warning"]
    found = [text for text in warnings if not any(words in text for words in TRUE_OF_SOUND)]
    middle = slice(len(job.rows) // 2, len(job.rows) // 2 + 1)
    if not np.array_equal(job.reconstruct(middle), unmended.reconstruct(middle)):
        found.append(f"Changed: {[note.text for note in job.notes if note not in unmended.notes]}")
    return found


def main(count: int = 400, first: int = 0) -> None:
    total: Counter[str] = Counter()
    for seed in range(first, first + count):
        scan, about = sound_scan(seed)
        job = prepare(scan)
        if found := alarms(job, prepare(scan, Settings(mend=False))):
            print(f"Seed {seed} ({about}):", *found, flush=True)
        total["alarms"] += bool(found)
        for title, words in DOUBTS.items():
            total[title] += any(words in note.text for note in job.notes)
    heading("Sound scans", "Mended or warned of", "Rate", *DOUBTS)
    row(
        count,
        total["alarms"],
        f"{total['alarms'] / count:.2%}",
        *(total[title] for title in DOUBTS),
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
