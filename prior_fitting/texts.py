"""Text classification tasks, from corpora that NLTK distributes.

The environment variable `NLTK_DATA` names the folder that holds `corpora/`, unpacked.
"""

import os
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

# A text, and the name of its class.
Labelled = list[tuple[str, str]]
MAX_CLASSES = 8
N_VALIDATION = 400


def _lines(name: str) -> list[str]:
    if "NLTK_DATA" not in os.environ:
        raise FileNotFoundError(f"Set NLTK_DATA to a folder that holds corpora/{name}.")
    path = Path(os.environ["NLTK_DATA"]) / "corpora" / name
    return path.read_text(encoding="latin-1").splitlines()


def _file_per_class(*names: str) -> Labelled:
    return [(re.sub(r"<.*?>", "", line), name) for name in names for line in _lines(name)]


def _questions() -> Labelled:
    pairs = (line.split(" ", 1) for line in _lines("qc/train.txt"))
    return [(text, label.split(":")[0]) for label, text in pairs]


def _glosses(part_of_speech: str) -> Labelled:
    """A definition, with the number of its lexicographer file, such as that of animals."""
    lines = [line for line in _lines(f"wordnet/data.{part_of_speech}") if " | " in line]
    return [(line.split(" | ")[1].split(";")[0], line.split()[1]) for line in lines]


def _authors() -> Labelled:
    books = ("austen-persuasion", "carroll-alice", "chesterton-brown", "edgeworth-parents")
    labelled = []
    for book in books:
        sentences = re.split(r"(?<=[.?!]) +", " ".join(_lines(f"gutenberg/{book}.txt")))
        labelled += [(one, book) for one in sentences if 6 <= len(one.split()) <= 16][:600]
    return labelled


@dataclass(frozen=True)
class TextTask:
    """Texts are cut at `max_tokens`."""

    read: Callable[[], Labelled]
    n_training: int
    max_tokens: int

    def sample(self) -> tuple[list[str], np.ndarray]:
        """The training rows and then the validation rows, of the most common classes."""
        labelled = self.read()
        counts = Counter(label for _, label in labelled)
        classes = [label for label, _ in counts.most_common(MAX_CLASSES)]
        labelled = [(text, classes.index(label)) for text, label in labelled if label in classes]
        rows = np.random.default_rng(0).permutation(len(labelled))
        texts, labels = zip(
            *(labelled[i] for i in rows[: self.n_training + N_VALIDATION]), strict=True
        )
        return list(texts), np.array(labels)


_POLARITY = "sentence_polarity/rt-polarity.neg", "sentence_polarity/rt-polarity.pos"
_SUBJECTIVITY = "subjectivity/plot.tok.gt9.5000", "subjectivity/quote.tok.gt9.5000"
_PROS_AND_CONS = "pros_cons/IntegratedCons.txt", "pros_cons/IntegratedPros.txt"
TEXTS = {
    "polarity": TextTask(partial(_file_per_class, *_POLARITY), 256, 24),
    "pros_and_cons": TextTask(partial(_file_per_class, *_PROS_AND_CONS), 512, 10),
    "nouns": TextTask(partial(_glosses, "noun"), 384, 14),
    "questions": TextTask(_questions, 384, 12),
    "subjectivity": TextTask(partial(_file_per_class, *_SUBJECTIVITY), 256, 20),
    "authors": TextTask(_authors, 256, 16),
}
