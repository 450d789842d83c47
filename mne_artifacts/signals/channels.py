"""What a channel is and where it lies, from its type, its name and the montage."""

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

_NEW_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
MEG_KINDS = ("mag", "grad", "ref_meg")
_OFF_SCALP = {
    **dict.fromkeys(MEG_KINDS, "MEG sensors"),
    **dict.fromkeys(("seeg", "dbs"), "depth electrodes"),
    "ecog": "cortical electrodes",
}
_GROUPS = {"meg": ("mag", "grad"), "data": ("eeg", "csd", "mag", "grad", "seeg", "ecog", "dbs")}
_START = r"(?<![A-Z])"
_KINDS = {
    "eog": r"EOG|^(LOC|ROC|[ILS]O[12Z]|[HV]EO[LRU]?)(?![A-Z0-9])|^E[12][-:][AM][12]$|^EYE",
    "ecg": r"E[CK]G",
    "emg": rf"EMG|{_START}(CHIN|SUBMENT)",
    "stim": rf"{_START}(STI(?![A-Z])|STIM|TRIG|TRG|STATUS|MARK|MKR|EVENT|PHOTIC)",
    "resp": rf"{_START}(RESP|EFFORT|AIRFLOW|FLOW|THOR|CHEST|ABD|NASAL|SNOR|BREATH|CANNULA|CPAP)",
    "misc": rf"{_START}(ACC|GYR|S[AP]O2|PLETH|PULSE|PPG|GSR|EDA|TEMP(?!OR)|TIME|SAMPLE|EPOCH"
    r"|COUNTER|BATTERY|[XYZ]_DIR|POSITION|HYPNO|UNNAMED|INDEX|QUALITY|CLOCK|AUX)|^[CE]Q(_|$)",
}


def _tidy(name: str) -> str:
    return re.sub(r"^(EEG|POL|RAW)[\s_:.-]+", "", name.upper().strip()).replace(".", "")


@lru_cache(maxsize=4096)
def site(name: str) -> str:
    """Return the electrode behind a name: ``EEG T3-Ref`` is T7, ``FP1-F7`` is FP1."""
    first = re.split(r"[\s_:/-]", _tidy(name))[0]
    return _NEW_NAMES.get(first, first)


@lru_cache(maxsize=4096)
def named_sites(name: str) -> tuple[str, ...]:
    """Return all 10-05 sites in a name: two for ``FP1-F7``, one for ``S2_Fp1``."""
    words = (_NEW_NAMES.get(word, word) for word in re.split(r"[\s_:/-]", _tidy(name)))
    return tuple(word for word in words if word in standard_positions())


@lru_cache(maxsize=4096)
def kind_from_name(name: str) -> str:
    """Return the channel type that a name announces, ``"eeg"`` if none."""
    return next((kind for kind, rule in _KINDS.items() if re.search(rule, _tidy(name))), "eeg")


def listing(names: Iterable[str]) -> str:
    """Join names for a message, cutting a long list short."""
    names = [repr(str(name)) for name in names]
    return ", ".join(names[:8]) + (f" and {len(names) - 8} more" if len(names) > 8 else "")


@dataclass(frozen=True, eq=False)
class Channels:
    """The channels of a recording. `retyped` lists those typed EEG but named otherwise."""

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
        locations[~locations.any(1)] = np.nan
        return cls.from_names(info["ch_names"], kinds, info["bads"], locations)

    @classmethod
    def from_names(
        cls,
        names: Sequence[str],
        typed: Sequence[str],
        bads: Iterable[str] = (),
        locations: Array | None = None,
    ) -> "Channels":
        """Describe channels, letting a telling name overrule the type EEG (or misc)."""
        kinds = list(typed)
        for index, name in enumerate(names):
            if typed[index] in ("eeg", "misc") and kind_from_name(name) != "eeg":
                kinds[index] = kind_from_name(name)
        retyped = [
            n for n, old, new in zip(names, typed, kinds, strict=True) if old == "eeg" != new
        ]
        if locations is None:
            locations = np.full((len(names), 3), np.nan)
        return cls([str(name) for name in names], kinds, frozenset(bads), locations, retyped)

    @classmethod
    def unnamed(cls, count: int) -> "Channels":
        """Describe the rows of a bare array: all EEG, named by their index."""
        names = [str(index) for index in range(count)]
        return cls(names, ["eeg"] * count, frozenset(), np.full((count, 3), np.nan), [], False)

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
        for key in (_tidy, site):
            if (
                key is site
                and site(wanted) in ("EOG", "ECG", "EMG")
                and site(wanted) != _tidy(wanted)
            ):
                break  # "EOG left" must not find "EOG right"
            for name in self.names:
                if key(name) == key(wanted):
                    return name
        return None

    def select(self, picks: Any, what: str = "picks") -> list[str]:
        """Resolve names, types, indices or a slice. Bad channels come only if singled out."""
        if isinstance(picks, slice):
            return self.names[picks]
        chosen: list[str] = []
        for pick in [picks] if isinstance(picks, str) else np.atleast_1d(np.array(picks, object)):
            if isinstance(pick, int | np.integer) and not isinstance(pick, bool):
                if not -len(self.names) <= pick < len(self.names):
                    raise ValueError(
                        f"{what} holds index {pick}, but there are {len(self.names)} channels."
                    )
                chosen.append(self.names[pick])
            elif not isinstance(pick, str):
                raise ValueError(f"{what} takes channel names, types or indices, not {pick!r}.")
            elif pick in self.names:
                chosen.append(pick)
            elif pick == "all" or pick in _GROUPS:
                chosen += self.of_kind(*_GROUPS.get(pick, self.kinds))
            elif pick in self.kinds or pick in ("eeg", "eog", "ecg", "emg"):
                chosen += self.of_kind(pick)
            elif found := self.find(pick):
                chosen.append(found)
            elif pick.upper() in ("EOG", "ECG", "EKG") and self.of_kind(kind_from_name(pick)):
                chosen += self.of_kind(kind_from_name(pick))
            else:
                raise ValueError(
                    f"{what} names {pick!r}, which is no channel or channel type here. "
                    f"Choose from {listing(self.names)}."
                )
        return list(dict.fromkeys(chosen))

    def by_name(self, names: Sequence[str]) -> Array:
        """Return the standard positions of 10-05 names, shape (n, 3); NaN for other names."""
        standard, unknown = standard_positions(), np.full(3, np.nan)
        found = np.array([standard.get(site(name), unknown) for name in names])
        # A few hits among many misses are accidents: BioSemi's C3 is not the 10-20 one.
        return found if np.isfinite(found[:, 0]).mean() >= 0.5 else np.full_like(found, np.nan)

    def positions(self, names: Sequence[str]) -> Array:
        """Return head coordinates, shape (n, 3), from the montage or by name; NaN if unknown."""
        named = self.by_name(names)
        placed = on_standard_head(self.locations[self.rows(names)], named)
        found = np.where(np.isnan(placed), named, placed)
        return found if np.isfinite(found[:, 0]).mean() >= 0.5 else named

    def not_one_scalp(self, names: Sequence[str]) -> str | None:
        """Say why some channels are not the scalp electrodes of one person, if they are not."""
        kinds = [self.kinds[row] for row in self.rows(names)]
        if off := [kind for kind in kinds if kind in _OFF_SCALP]:
            return f"the channels include {_OFF_SCALP[off[0]]}"
        places = self.locations[self.rows(names)]
        keys = [
            named_sites(name) or (tuple(place.round(4)) if np.isfinite(place).all() else name)
            for name, place in zip(names, places, strict=True)
        ]
        counts = Counter(keys)
        twice = [name for name, key in zip(names, keys, strict=True) if counts[key] > 1]
        if len(twice) > max(len(names) / 2, 2):
            return (
                f"electrode sites occur twice ({listing(twice)}), as when two people are recorded"
            )
        return None

    def electrodes(self, names: Sequence[str]) -> Array:
        """Return where each channel's two electrodes lie on a standard head, shape (n, 2, 3).

        The second is NaN unless the channels have several references, as in a bipolar montage.
        Both are NaN where they are unknown, and in data that are not one scalp.
        """
        found, standard = np.full((len(names), 2, 3), np.nan), standard_positions()
        if self.not_one_scalp(names):
            return found
        # The head model is a standard head, so a name says more than a position does.
        named = self.by_name(names)
        found[:, 0] = np.where(np.isnan(named), self.positions(names), named)
        seconds = [(*named_sites(n), None, None)[1] if site(n) in standard else None for n in names]
        if len(set(seconds)) > 1:
            found[:, 1] = [standard.get(second or "", np.full(3, np.nan)) for second in seconds]
        return found
