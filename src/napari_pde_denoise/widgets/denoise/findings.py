"""What the estimates found, in words, and Auto's advice as buttons."""

import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

from psygnal import Signal

from ...methods.auto import OFFERS
from ..parts.fields import rounded, spoken
from ..parts.layout import GAP, Caution, Column, Fold, Note, button

LEVELS: dict[str, tuple[str, Callable[[float], str]]] = {
    "noise": ("Noise level", rounded),
    "speckle": ("Speckle level", rounded),
    "density": ("Corrupted pixels", lambda share: f"{rounded(100 * share)}%"),
}
LAST_NUMBER = re.compile(r"\d+(?:\.\d+)?(?:e[-+]\d+)?(?=\D*$)")
SENTENCE_GAP = re.compile(r"(?<=\.) (?=[A-Z])")


class Findings(Column):
    """One line on what was found, then what would help. The rest is folded away."""

    accepted = Signal(str)  # the setting to switch on

    def __init__(self) -> None:
        self.found, self.details, self._advice = Note(), Note(), Column()
        self.more = Fold("Details", self.details)
        self.offers: dict[str, Column] = {}
        super().__init__(self.found, self._advice, self.more)
        self.margins = (0, GAP, 0, GAP)
        self.say("")

    def put(self, info: Mapping[str, Any], channels: Sequence[str] = ()) -> None:
        """From `Result.info`. `channels` are their names, if they have any."""
        if not (explanation := info.get("explanation")):
            self.say(_levels(info))
            return
        advice: dict[str, str] = {}
        for each in _by_channel(info.get("advice")):
            advice |= each or {}
        texts = [text or "" for text in _by_channel(explanation)]
        for sentence in advice.values():
            texts = [text.replace(f" {sentence}", "") for text in texts]
        sentences = [SENTENCE_GAP.split(_quoted(text)) if text else [] for text in texts]
        headlines = [each[0] for each in sentences if each]
        if len(set(headlines)) == 1:
            sentences = [each[1:] for each in sentences]
        self.say(_headline(headlines), "\n\n".join(_lines(sentences, channels)))
        for name, sentence in advice.items():
            self._offer(name, _without_instruction(sentence, name))

    def say(self, text: str, details: str = "") -> None:
        self.found.say(text)
        self.details.say(details)
        self.more.native.setVisible(bool(details))
        for offer in self.offers.values():
            offer.hide()
        self.native.setHidden(not text)

    def _offer(self, name: str, reason: str) -> None:
        if name not in self.offers:
            title = OFFERS.get(name, spoken(name))
            self.offers[name] = Column(Caution(), button(title, partial(self.accepted.emit, name)))
            self._advice.append(self.offers[name])
        self.offers[name][0].say(reason)
        self.offers[name].native.show()


def _by_channel(entry: Any) -> list[Any]:
    """An entry of `info` is a list only if the channels differ."""
    return entry if isinstance(entry, list) else [entry]


def _levels(info: Mapping[str, Any]) -> str:
    sentences = []
    for key, (words, form) in LEVELS.items():
        if text := ", ".join(form(v) for v in _by_channel(info.get(key)) if v is not None):
            sentences.append(f"{words}: {text}.")
    return " ".join(sentences)


def _headline(by_channel: Sequence[str]) -> str:
    """One line for all channels. If theirs differ only in the level, it gives the levels' range."""
    if len(set(by_channel)) == 1:
        return by_channel[0]
    if len({LAST_NUMBER.sub("", line) for line in by_channel}) > 1:
        return "Found different kinds of noise in the channels."
    levels = sorted((a for line in by_channel for a in LAST_NUMBER.findall(line)), key=float)
    return LAST_NUMBER.sub(f"{levels[0]} to {levels[-1]}", by_channel[0])


def _lines(by_channel: Sequence[Sequence[str]], names: Sequence[str]) -> list[str]:
    """A paragraph for each channel, and then each sentence that holds for all of them."""
    shared = [s for s in by_channel[0] if all(s in each for each in by_channel)]
    lines = []
    for n, each in enumerate(by_channel):
        if own := " ".join(s for s in each if s not in shared):
            name = names[n] if len(names) == len(by_channel) else ""
            lines.append(f"{name or f'Channel {n + 1}'}: {own}")
    return [*lines, *shared]


def _without_instruction(advice: str, setting: str) -> str:
    """The button stands for the clause that tells a Python user what to set."""
    return _quoted(re.sub(rf"[.:] [^.:]*`{setting}`[^.]*\.$", ".", advice))


def _quoted(text: str) -> str:
    return text.replace("`", '"')
