"""Tell from their names which columns belong together, and what each is."""

import itertools
import re
from collections import defaultdict
from typing import NamedTuple

from mmc_fast.model.coordinates import CARTESIAN, POLAR

# What a column holds, as a pattern for the words that say so. The other words of its name say of which object.
QUANTITIES = {
    "pt": "pt|p t",
    "eta": "eta",
    "phi": "phi",
    "px": "px",
    "py": "py",
    "pz": "pz",
    "decay_mode": "decay ?mode|dm",
    "pdg_id": "pdg ?id|pdg|pid|flav(ou?r)?|kind|type",
    "charge": "charge|q",
    "mass": "mass|m",
    "energy": "energy|e|en",
}
MET_WORDS = "(pf|puppi)?(met|etmiss|ptmiss|missinget|pmiss)"
MET_QUANTITIES = {
    "pt": "|pt|et|met|mag",
    "phi": "phi",
    "x": "x|px|ex|etx|mpx",
    "y": "y|py|ey|ety|mpy",
    "sum_et": "sumet",
}
COVARIANCE_ENDINGS = {"cov_xx": ("xx", "00"), "cov_xy": ("xy", "01"), "cov_yy": ("yy", "11")}
NOT_MEASURED = {"gen", "true", "truth", "mc", "up", "down", "sv", "svfit", "mmc", "fastmtt"}
SAY_NOTHING = {"nosys", "nominal", "nom", "central", "reco"}  # of which object a column is
KIND_WORDS = {"tau", "leg", "lep", "lepton", "obj", "object", "particle", "cand", "channel", "hps"}
COLLECTION_WORDS = {
    "electron": {"el", "ele", "elec", "electron", "electrons"},
    "muon": {"mu", "muon", "muons"},
    "tau": {"tau", "taus", "tauh", "had"},
}
LEPTON_WORDS = {"mu": 13, "muon": 13, "lep": 13, "lepton": 13, "el": 11, "ele": 11, "elec": 11, "electron": 11}
MIXED_WORDS = {"lep", "leps", "lepton", "leptons"}  # such a list may hold several kinds of leg
LEG_WORDS = {*LEPTON_WORDS, "tau", "tauh", "taus", "had", "cand", "hcand", "dau", "leg", "l", "vis", "p"}


class Group(NamedTuple):
    """The columns of one object. `words` are those that all of their names share."""

    words: tuple[str, ...]
    fields: dict[str, list[str]]  # more than one column makes a field doubtful

    @property
    def looks_like_a_leg(self) -> bool:
        return all(word in LEG_WORDS or word.isdecimal() for word in self.words)

    @property
    def looks_like_a_jet(self) -> bool:
        return bool(re.search(r"jet|\b(b|bpair|j)\b", " ".join(self.words)))


def words_of(name: str) -> list[str]:
    """Return a name's words, as dau, 1, decay and mode for "dau1_decayMode"."""
    words = (word.lower() for word in re.findall(r"[A-Z]{2,}(?![a-z])|[A-Z]?[a-z]+|[A-Z]|\d+", name))
    return [word for word in words if word not in SAY_NOTHING]


def is_measured(name: str) -> bool:
    return not NOT_MEASURED.intersection(words_of(name))


def is_met(name: str) -> bool:
    return bool(re.search(MET_WORDS, letters(name)))


def particles(names: list[str]) -> list[Group]:
    """The objects that have a whole momentum, in the columns' order. Words that all of them start with are left out."""
    whole = {
        words: fields
        for words, fields in _by_object(names).items()
        if fields.keys() >= set(POLAR) or fields.keys() >= set(CARTESIAN)
    }
    shared = list(itertools.takewhile(lambda each: len(set(each)) == 1, zip(*whole, strict=False)))
    prefix = {each[0] for each in shared if len(whole) > 1} - LEG_WORDS
    return [
        Group(tuple(word for word in words if word not in prefix), fields_beside(names, words) | fields)
        for words, fields in whole.items()
    ]


def fields_beside(names: list[str], words: tuple[str, ...]) -> dict[str, list[str]]:
    """An object's type and decay mode. Their names may have one more word, as tau1_legType has."""
    groups, found = _by_object(names), dict[str, list[str]]()
    for key in ("pdg_id", "decay_mode"):
        near = [
            column
            for others, fields in groups.items()
            if len(others) == len(words) + 1 and set(others) - set(words) <= KIND_WORDS and set(words) < set(others)
            for column in fields.get(key, ())
        ]
        if columns := groups.get(words, {}).get(key) or near:
            found[key] = columns
    return found


def _by_object(names: list[str]) -> dict[tuple[str, ...], dict[str, list[str]]]:
    groups: dict[tuple[str, ...], dict[str, list[str]]] = {}
    for name in names:
        text = " ".join(words_of(name))
        for field, pattern in QUANTITIES.items():
            if match := re.search(rf"\b({pattern})\b", text):
                others = tuple((text[: match.start()] + text[match.end() :]).split())
                groups.setdefault(others, {}).setdefault(field, []).append(name)
                break
    return groups


def mets(names: list[str]) -> list[Group]:
    groups: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    before = [(field, rf"(?:{pattern})({MET_WORDS})") for field, pattern in MET_QUANTITIES.items()]
    after = [(field, rf"(.*?{MET_WORDS})(?:{pattern})") for field, pattern in MET_QUANTITIES.items()]
    for name in names:
        text = letters(name)
        for field, pattern in (*before, *after):  # the quantity stands before the MET's name, or after it
            if match := re.fullmatch(pattern, text):
                groups[match[1]][field].append(name)
                break
    whole = {
        word: fields for word, fields in groups.items() if fields.keys() >= {"x", "y"} or fields.keys() >= {"pt", "phi"}
    }
    return [Group((word,), dict(fields)) for word, fields in whole.items()]


def covariance(names: list[str], met: Group, *, is_alone: bool) -> dict[str, list[str]]:
    """Return the columns of a MET's covariance. One whose names do not say whose it is goes with the only MET."""
    stems = {f"{met.words[0]}cov", *(("cov", "metcov", "covmet") if is_alone else ())}
    found = {
        field: [name for name in names if letters(name) in {stem + end for stem in stems for end in endings}]
        for field, endings in COVARIANCE_ENDINGS.items()
    }
    return found if all(found.values()) else {}


def letters(name: str) -> str:
    return "".join(words_of(name))
