"""What each channel is and where it lies, judged from its type, its name and the montage.

Channel names vary between amplifiers and files: ``Fp1``, ``FP1.``, ``EEG Fp1-Ref`` and ``fp1-le``
are the same electrode. The electrode's upper-case 10-05 name is called its *site*. Many files also
give every channel the type EEG, so a name such as ``ECG1`` overrules that type. The user's channels
are never renamed.

A channel type is called a *kind* here, and a channel's index is called its *row*.
"""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import mne
import numpy as np

from .._typing import Array
from .head import standard_positions
from .positions import on_standard_head

# Four sites of the 10-20 system have other names in the 10-05 system.
_NEW_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
MEG_KINDS = ("mag", "grad", "ref_meg")
# The kinds that are not scalp electrodes, with the words for them in a message.
_OFF_SCALP = {
    **dict.fromkeys(MEG_KINDS, "MEG sensors"),
    **dict.fromkeys(("seeg", "dbs"), "depth electrodes"),
    "ecog": "cortical electrodes",
}
# The values of `picks` that stand for several kinds, as in MNE.
_KIND_GROUPS = {
    "meg": ("mag", "grad"),
    "data": ("eeg", "csd", "mag", "grad", "seeg", "ecog", "dbs"),
}
_WORD_START = r"(?<![A-Z])"
# For each kind, a regular expression that finds it in an upper-case name. The first match wins.
_KIND_PATTERNS = {
    "eog": r"EOG|^(LOC|ROC|[ILS]O[12Z]|[HV]EO[LRU]?)(?![A-Z0-9])|^E[12][-:][AM][12]$|^EYE",
    "ecg": r"E[CK]G",
    "emg": rf"EMG|{_WORD_START}(CHIN|SUBMENT)",
    "stim": rf"{_WORD_START}(STI(?![A-Z])|STIM|TRIG|TRG|STATUS|MARK|MKR|EVENT|PHOTIC)",
    "resp": rf"{_WORD_START}(RESP|EFFORT|AIRFLOW|FLOW|THOR|CHEST|ABD|NASAL|SNOR|BREATH"
    r"|CANNULA|CPAP)",
    "misc": rf"{_WORD_START}(ACC|GYR|S[AP]O2|PLETH|PULSE|PPG|GSR|EDA|TEMP(?!OR)|TIME|SAMPLE|EPOCH"
    r"|COUNTER|BATTERY|[XYZ]_DIR|POSITION|HYPNO|UNNAMED|INDEX|QUALITY|CLOCK|AUX)|^[CE]Q(_|$)",
}


_SEPARATORS = re.compile(r"[\s_:/-]")
# Positions are used only if at least this share of the channels have one. A few 10-05 names among
# many others are a coincidence: the C3 of BioSemi's caps is not the C3 of the 10-20 system.
_MIN_PLACED_SHARE = 0.5
_MAX_LISTED_NAMES = 8


def _normalised(name: str) -> str:
    """Return a name in upper case, without dots and without a prefix such as ``EEG``."""
    return re.sub(r"^(EEG|POL|RAW)[\s_:.-]+", "", name.upper().strip()).replace(".", "")


def _are_mostly_known(positions: Array) -> bool:
    return bool(np.isfinite(positions[:, 0]).mean() >= _MIN_PLACED_SHARE)


@lru_cache(maxsize=4096)
def site(name: str) -> str:
    """Return the electrode behind a name: ``EEG T3-Ref`` is T7, ``FP1-F7`` is FP1."""
    first_word = _SEPARATORS.split(_normalised(name))[0]
    return _NEW_NAMES.get(first_word, first_word)


@lru_cache(maxsize=4096)
def named_sites(name: str) -> tuple[str, ...]:
    """Return all 10-05 sites in a name: two for ``FP1-F7``, one for ``S2_Fp1``."""
    words = (_NEW_NAMES.get(word, word) for word in _SEPARATORS.split(_normalised(name)))
    return tuple(word for word in words if word in standard_positions())


@lru_cache(maxsize=4096)
def kind_from_name(name: str) -> str:
    """Return the channel type that a name announces, ``"eeg"`` if none."""
    for kind, pattern in _KIND_PATTERNS.items():
        if re.search(pattern, _normalised(name)):
            return kind
    return "eeg"


def listing(names: Iterable[str]) -> str:
    """Join names for a message, cutting a long list short."""
    quoted = [repr(str(name)) for name in names]
    text = ", ".join(quoted[:_MAX_LISTED_NAMES])
    if len(quoted) > _MAX_LISTED_NAMES:
        text += f" and {len(quoted) - _MAX_LISTED_NAMES} more"
    return text


@dataclass(frozen=True, eq=False)
class Channels:
    """All channels of a recording.

    Attributes
    ----------
    names, kinds : list of str
        The name and the type of each channel.
    bads : frozenset of str
        The channels that are marked as bad.
    locations : ndarray, shape (n_channels, 3)
        The montage as it was given, in any unit and frame; NaN where unknown. Use `positions` for
        checked head coordinates.
    retyped : list of str
        The channels that came with the type EEG, but whose names say otherwise.
    named : bool
        False for an array without names, whose channels are called ``"0"``, ``"1"`` and so on.
    """

    names: list[str]
    kinds: list[str]
    bads: frozenset[str]
    locations: Array
    retyped: list[str]
    named: bool = True

    @classmethod
    def from_info(cls, info: mne.Info) -> "Channels":
        """Describe the channels of an Info."""
        kinds = [mne.channel_type(info, index) for index in range(info["nchan"])]
        locations = np.array([ch["loc"][:3] for ch in info["chs"]], dtype=float)
        locations[~locations.any(axis=1)] = np.nan  # Zeros stand for an unknown position.
        return cls.from_names(info["ch_names"], kinds, info["bads"], locations)

    @classmethod
    def from_names(
        cls,
        names: Sequence[str],
        typed: Sequence[str],
        bads: Iterable[str] = (),
        locations: Array | None = None,
    ) -> "Channels":
        """Describe channels with the types `typed`. A name can overrule the types EEG and misc."""
        kinds = []
        retyped = []
        for name, kind in zip(names, typed, strict=True):
            if kind in ("eeg", "misc") and kind_from_name(name) != "eeg":
                if kind == "eeg":
                    retyped.append(name)
                kind = kind_from_name(name)
            kinds.append(kind)
        if locations is None:
            locations = np.full((len(names), 3), np.nan)
        return cls([str(name) for name in names], kinds, frozenset(bads), locations, retyped)

    @classmethod
    def unnamed(cls, count: int) -> "Channels":
        """Describe the rows of a bare array: all EEG, named by their index."""
        names = [str(index) for index in range(count)]
        return cls(
            names, ["eeg"] * count, frozenset(), np.full((count, 3), np.nan), [], named=False
        )

    def rows(self, names: Iterable[str]) -> list[int]:
        """Return the indices of exactly these names."""
        index = {name: row for row, name in enumerate(self.names)}
        return [index[name] for name in names]

    def of_kind(self, *kinds: str) -> list[str]:
        """Return the good channels of some types."""
        pairs = zip(self.names, self.kinds, strict=True)
        return [name for name, kind in pairs if kind in kinds and name not in self.bads]

    def find(self, wanted: str) -> str | None:
        """Return the channel that a name means, whatever its case, dots or reference suffix."""
        if wanted in self.names:
            return wanted
        for name in self.names:
            if _normalised(name) == _normalised(wanted):
                return name
        # "EOG left" and "EOG right" share their first word, but one must not find the other.
        if site(wanted) in ("EOG", "ECG", "EMG") and site(wanted) != _normalised(wanted):
            return None
        for name in self.names:
            if site(name) == site(wanted):
                return name
        return None

    def select(self, picks: Any, what: str = "picks") -> list[str]:
        """Return the channels that names, types, indices or a slice refer to, each once.

        A type gives only its good channels. `what` is the parameter's name, for error messages.
        """
        if isinstance(picks, slice):
            return self.names[picks]
        selected: list[str] = []
        for pick in [picks] if isinstance(picks, str) else np.atleast_1d(np.array(picks, object)):
            if isinstance(pick, str):
                selected += self._select_by_text(pick, what)
            elif isinstance(pick, int | np.integer) and not isinstance(pick, bool):
                if not -len(self.names) <= pick < len(self.names):
                    raise ValueError(
                        f"{what} holds index {pick}, but there are {len(self.names)} channels."
                    )
                selected.append(self.names[pick])
            else:
                raise ValueError(f"{what} takes channel names, types or indices, not {pick!r}.")
        return list(dict.fromkeys(selected))

    def _select_by_text(self, pick: str, what: str) -> list[str]:
        """Read a string as an exact name, else as a type, else as a name in another spelling."""
        if pick in self.names:
            return [pick]
        if pick == "all":
            return self.of_kind(*self.kinds)
        if pick in _KIND_GROUPS:
            return self.of_kind(*_KIND_GROUPS[pick])
        if pick in self.kinds or pick in ("eeg", "eog", "ecg", "emg"):
            return self.of_kind(pick)
        name = self.find(pick)
        if name:
            return [name]
        if pick.upper() in ("EOG", "ECG", "EKG") and self.of_kind(kind_from_name(pick)):
            return self.of_kind(kind_from_name(pick))
        raise ValueError(
            f"{what} names {pick!r}, which is no channel or channel type here. "
            f"Choose from {listing(self.names)}."
        )

    def by_name(self, names: Sequence[str]) -> Array:
        """Return the standard positions of 10-05 names, shape (n, 3); NaN for other names."""
        standard = standard_positions()
        unknown = np.full(3, np.nan)
        positions = np.array([standard.get(site(name), unknown) for name in names])
        return positions if _are_mostly_known(positions) else np.full_like(positions, np.nan)

    def positions(self, names: Sequence[str]) -> Array:
        """Return head coordinates, shape (n, 3), from the montage or by name; NaN if unknown."""
        from_names = self.by_name(names)
        from_montage = on_standard_head(self.locations[self.rows(names)], from_names)
        positions = np.where(np.isnan(from_montage), from_names, from_montage)
        return positions if _are_mostly_known(positions) else from_names

    def not_one_scalp(self, names: Sequence[str]) -> str | None:
        """Return why these channels are not one person's scalp electrodes, or None if they are."""
        for row in self.rows(names):
            if self.kinds[row] in _OFF_SCALP:
                return f"the channels include {_OFF_SCALP[self.kinds[row]]}"
        repeated = self._at_repeated_sites(names)
        if len(repeated) > max(len(names) / 2, 2):
            return (
                f"electrode sites occur twice ({listing(repeated)}), as when two people are "
                "recorded"
            )
        return None

    def _at_repeated_sites(self, names: Sequence[str]) -> list[str]:
        """Return the channels that share their 10-05 sites, or else their position, with others."""
        places: list[Any] = []
        for name, location in zip(names, self.locations[self.rows(names)], strict=True):
            if named_sites(name):
                places.append(named_sites(name))
            elif np.isfinite(location).all():
                places.append(tuple(location.round(4)))
            else:
                places.append(name)
        counts = Counter(places)
        return [name for name, place in zip(names, places, strict=True) if counts[place] > 1]

    def electrodes(self, names: Sequence[str]) -> Array:
        """Return the positions of each channel's electrode and of its reference, shape (n, 2, 3).

        The references are NaN unless they differ between channels, as in a bipolar montage. Both
        are NaN where they are unknown, and in data that are not from one scalp.
        """
        positions = np.full((len(names), 2, 3), np.nan)
        if self.not_one_scalp(names):
            return positions
        # The head model is a standard head, so standard positions suit it better than the montage.
        from_names = self.by_name(names)
        positions[:, 0] = np.where(np.isnan(from_names), self.positions(names), from_names)
        references = [_reference_site(name) for name in names]
        if len(set(references)) > 1:
            for index, reference in enumerate(references):
                if reference is not None:
                    positions[index, 1] = standard_positions()[reference]
        return positions


def _reference_site(name: str) -> str | None:
    """Return the second site of a bipolar name, such as F7 for ``FP1-F7``, or else None."""
    sites = named_sites(name)
    if site(name) in standard_positions() and len(sites) > 1:
        return sites[1]
    return None
