"""The script that `qidjax batch` replaces: python -m bench.file_baseline IN OUT."""

import json
import sys
from collections import Counter, defaultdict
from collections.abc import Sequence


def sets_are_correctable(sets: Sequence[Sequence[str]]) -> bool:
    """The distance and ratio conditions with dicts, giving up at the first failure."""
    owners: dict[str, int] = {}
    sources = []
    for i, words in enumerate(sets):
        edits = defaultdict(list)
        for word in words:
            for edit in enumerate(word):
                image = word[: edit[0]] + word[edit[0] + 1 :]
                if owners.setdefault(image, i) != i:
                    return False
                edits[image].append(edit)
        sources.append(edits)
    first = None
    for words, edits in zip(sets, sources, strict=True):
        counts = Counter((one, other) for group in edits.values() for one in group for other in group)
        if first is None:
            first = counts
        elif counts.keys() != first.keys() or any(counts[k] * len(sets[0]) != first[k] * len(words) for k in first):
            return False
    return True


def main(source: str, target: str) -> None:
    with open(source) as lines, open(target, "w") as rows:
        for index, line in enumerate(lines):
            verdict = "true" if sets_are_correctable(json.loads(line)["codewords"]) else "false"
            rows.write(f'{{"index": {index}, "correctable": {verdict}}}\n')


if __name__ == "__main__":
    main(*sys.argv[1:])
