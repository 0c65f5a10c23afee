"""What the words of a header, a title, a comment or a variable's name say about the numbers."""

import re
import string
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Sequence
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from allocators._warnings import warn

_LONGEST = 1000  # characters of a text that are looked at


class Role(Enum):
    NONE = auto()
    ROW = auto()  # tells codewords apart: a time or a counter
    TONE = auto()  # tells blocks apart: a frequency or a tone number
    OTHER = auto()  # a measurement that is no gain
    PART = auto()  # I or Q


class Nature(NamedTuple):
    """What a column holds. Columns of one kind have equal natures."""

    role: Role
    quantity: str  # the word for a gain that the name has, if any
    unit: str | None
    family: str | None = None  # what the name shares with others that differ by a number


def _any_of(whole: str, within: str) -> re.Pattern[str]:
    """Return a pattern for these whole words, and for stems that may be joined to others."""
    return re.compile(rf"\b(?:{'|'.join(whole.split())})\b|{'|'.join(within.split())}")


_COUNTED = r"(?:s|no|nr|num|number|id|idx)?"
_ROLES = {
    Role.OTHER: _any_of(
        "rss[a-c]? agc nf ang arg deg rad phi theta temp lat lon alt mcs cqi rate ber bler evm cfo "
        "mac bw taps? len length std notes? label flags? status",
        "rssi rsr[pq] noise rausch bruit ruido interf phase fase angle winkel degree radian delay "
        "temperat dist speed doppler latitude longitude bandwidth comment 相位 位相 噪声 фаза шум",
    ),
    Role.TONE: _any_of(
        rf"^[fk]$ fc omega lambda [kmgt]?hz (?:tone|ton|sc|bin|p?rb|subc){_COUNTED} "
        "stimulus [ae]?a?rfcn",
        r"freq fre?\W?quen frec frekv carrier tr\W?a?e?ger porteuse portadora subband wavelength "
        "频率 頻率 周波数 载波 주파수 частот",
    ),
    Role.ROW: _any_of(
        rf"^[tns]$ [mnuμ]s$ (?:pkt|seq|row|run|step|iter|tick|trial|slot){_COUNTED} "
        r"ts tsf tti sfn utc id idx nr ^no$ ^num$ number cnt ctr sec seconds minutes? hours? day "
        r"dates? hora heure temps x.?(?:value|axis) unnamed ^(?:ue|ant|antenna|pos|position)$",
        "time stamp epoch elapsed clock datum fecha zeit tiempo tempo tijd czas index count packet "
        "paket frame symbol sample snapshot sequence iteration codeword reali[sz]ation "
        "时间 時間 時刻 序号 시간 врем",
    ),
}
_QUANTITY = _any_of(
    "csi cfr mag amp ampl abs pwr",
    "gain gamma si?nr power magnitude amplitud loss attenuat d.?a?e?mpfung",
)
_VAGUE_QUANTITY = _any_of("h g val values? wert level pegel response", "verst.?a?e?rk")
LOSS = re.compile(r"(?<!g)loss(?!less|y)|attenuat|d.?e?mpfung|^pl(?![a-z])", re.IGNORECASE)

_AFTER_DB = r"(?:[mwicrv]|fs|[mu]v|m?hz)?"
_GAIN = r"(?:gain|gamma|si?nr|power|mag|level|value)"
_DECIBELS = re.compile(
    rf"(?<!ban)(?<!influx)(?<!mongo)db{_AFTER_DB}\b|\bdbm?{_GAIN}|{_GAIN}s?(?:in)?db"
    r"|de[cz]ibel|\blog ?mag|\b[12]0 ?log|\bд\u0431|分贝"
)
_AMPLITUDE = re.compile(
    r"amplitud|magnitud|betrag|envelope|амплитуд|幅度|振幅"
    r"|\b(?:lin|h|csi)?(?:amp|ampl|mag|abs|modulus|sqrt|volts?|voltage)[sh]?\b"
)
_BARS = re.compile(r"\|\s*[a-z][^|\s]{0,20}\s*\|", re.IGNORECASE)
_SQUARED = re.compile(r"(?:\^|\*\*)\s*\{?2|²|squared?|quadrat\b|sqr?(?![a-z])", re.IGNORECASE)
_ADDRESS = re.compile(r"\b(?=[a-f]{0,40}\d)[\da-f]{7,64}\b|(?:[\da-f]{2}:){5}[\da-f]{2}|\.db\b")
_MARKED_DB = re.compile(rf"(?<![Bb]an)dB{_AFTER_DB}(?![a-z])|\bdB")
_AMOUNT = r"[-+\u2212]?\d+(?:[.,]\d+)?(?:e[-+]?\d+)?"
# A level with its value, as in "at 10 dB" or "snr_db=10". "re 1 dBm" is the unit's reference.
_SETTING = re.compile(
    rf"(?<![\w.+-])(?<!\bre )(?<!\brel\. )(?<!relative to ){_AMOUNT} ?db{_AFTER_DB}\b"
    rf"(?! (?:values|gains|levels|scale))"
    rf"|(?:db{_AFTER_DB}|amplitude)[)\]]? *[:=] *{_AMOUNT}(?= *(?:$|[,;)\]]|\w+ *[:=]))",
    re.IGNORECASE,
)
_RATIO = re.compile(
    r"si?nd?rs?\b|\b(?:si?nr|ci?nr|sir\b|mer\b|[cs] n\b|e ?[sb] ?n ?[0o]\b)|rx ?mer|signal to"
)
_LINEAR = re.compile(r"(?<!non )\blin(?:ear\w*)?\b|(?<=r)lin")
_HERTZ = re.compile(r"[kMGT]?Hz")
_SECONDS = re.compile(r"[(\[/]s[)\]]?$")
_JOINT = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])")
_WORD = re.compile(r"[^\W\d_]+|\d+")
_ALPHABET = ",".join(string.ascii_lowercase)
_NUMBER = re.compile(r"\d+")
# The ways of naming the real and the imaginary part.
_PARTS = [
    (re.compile(real), re.compile(imaginary))
    for real, imaginary in (
        (r"\bre\b|real(?:teil)?|\breel(?:le)?\b|实部|実部", r"\bim\b|imag[a-z]*|虚部"),
        (r"\bi(?=\b|data|ch|val)|\bin ?phase\b", r"\bq(?=\b|data|ch|val)|\bquad(?:rature)?\b"),
        (r"\br\b", r"\bi\b"),
    )
]


def words(text: str) -> str:
    """Return the words and numbers of a text, in lower case, without accents, parted by spaces."""
    text = _JOINT.sub(" ", _HERTZ.sub(" hz ", _MARKED_DB.sub(" db ", text[:_LONGEST])))
    if not text.isascii():
        letters = (c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
        text = unicodedata.normalize("NFC", "".join(letters).replace("\ufffd", ""))
    return " ".join(_WORD.findall(text.lower()))


def unit_in(text: str) -> str | None:
    """Return `db` or `amplitude` if the text speaks of that unit."""
    text = _ADDRESS.sub(" ", text[:_LONGEST])
    spoken = words(text)
    if _DECIBELS.search(spoken):
        return "db"
    if (_AMPLITUDE.search(spoken) or _BARS.search(text)) and not _SQUARED.search(text):
        return "amplitude"
    return None


def without_settings(note: str) -> str:
    """Return a title or a comment without the levels that it gives for something else."""
    return _SETTING.sub("0", note[:_LONGEST])


def says_linear(text: str) -> bool:
    return _LINEAR.search(words(text)) is not None


def is_ratio(text: str) -> bool:
    """Return whether a text names an SNR or the like, which is as often in dB as linear."""
    return _RATIO.search(words(text)) is not None


def nature_of(name: str) -> Nature:
    spoken = words(name)
    quantity = _QUANTITY.search(spoken)
    role = next((role for role, pattern in _ROLES.items() if pattern.search(spoken)), Role.NONE)
    if quantity and role is not Role.OTHER:  # as in "gain per tone"
        role = Role.NONE
    elif role is Role.NONE and _SECONDS.search(name):
        role = Role.ROW
    quantity = quantity or _VAGUE_QUANTITY.search(spoken)
    unit = "db" if "rss" in spoken or "rsrp" in spoken else unit_in(name)
    return Nature(role, quantity[0] if quantity else "", unit)


def natures(names: list[str]) -> list[Nature]:
    """Return the nature of each column of a header."""
    if _is_alphabet(names):
        return [Nature(Role.NONE, "", None)] * len(names)
    plain = [_NUMBER.sub("2", name[:_LONGEST]) for name in names]  # 2 keeps a square a square
    known = {name: (nature_of(name), _stem(name)) for name in set(plain)}
    numbered = {known[name][1] for name in known if "2" in name}
    sizes = Counter(known[name][1] for name in plain)
    families = {stem for stem in numbered if sizes[stem] > 1}
    found = [
        nature._replace(family=stem) if stem in families else nature
        for nature, stem in map(known.__getitem__, plain)
    ]
    for real, imaginary in pairs(names):
        if found[imaginary].role is not Role.OTHER:
            found[real] = found[imaginary] = Nature(Role.PART, "h", None)
    return found


def warn_of_axes(axes: Sequence[str], shape: Sequence[int] = ()) -> None:
    """Warn if the names of an array's axes say that a codeword does not lie along the last.

    With the array's `shape`, also warn if they leave that open.
    """
    axes, last = [name.lstrip("/")[:40] for name in axes], len(axes) - 1
    roles = [nature_of(name).role for name in axes]
    if last < 1 or roles[last] is Role.TONE or not any(axes):
        return
    rivals = [i for i, length in enumerate(shape[:last]) if length > 1 and roles[i] is not Role.ROW]
    if Role.TONE in roles:
        other = roles.index(Role.TONE)
    elif roles[last] is Role.ROW:
        other = last - 1
    elif rivals and "block" not in axes[last].lower():
        other = rivals[-1]
    else:
        return
    warn(
        f"The last axis is named {axes[last]!r}, and was taken for a codeword's blocks. Set "
        f"axis={other} if they lie along {axes[other]!r}, or axis={last} if not."
    )


def warn_of_labels(field: str, labelled: object, has_axis: bool) -> None:
    """Warn of what the labels of a DataFrame, a Series or a DataArray say against their use."""
    axes = getattr(labelled, "axes", ())
    last = getattr(labelled, "columns", axes[-1] if axes else ())[:_LONGEST]
    parts = [part for each in last for part in (each if isinstance(each, tuple) else (each,))]
    own = getattr(labelled, "name", None), getattr(labelled, "attrs", {}).get("units")
    labels = [each for each in (*parts, *own) if isinstance(each, str)]
    found, remedy = natures(labels), f"If it is right as it is, give {field} as a plain array."
    for label, nature in zip(labels, found, strict=True):
        unit = nature.unit or ("db" if is_ratio(label) and not says_linear(label) else None)
        if nature.role is not Role.NONE and not nature.family:
            warn(
                f"{field} has the label {label[:40]!r}, which is no name for gains. Drop that "
                f"column. {remedy}"
            )
            return
        if field == "gamma" and unit and not np.iscomplexobj(np.asarray(labelled)):
            instead = "Give it as gamma_db if it is in dB" if unit == "db" else "Square amplitudes"
            warn(
                f"gamma has the label {label[:40]!r}, but was read as linear power gains. "
                f"{instead}. {remedy}"
            )
            return
    if not has_axis:
        named = [getattr(axis, "name", None) for axis in axes]
        warn_of_axes([str(axis or "") for axis in getattr(labelled, "dims", named)])


def pairs(names: list[str]) -> list[tuple[int, int]]:
    """Return the positions of each real part and its imaginary part."""
    spoken = [] if _is_alphabet(names) else list(map(words, names))
    for patterns in _PARTS:
        places: tuple[dict[str, list[int]], ...] = (defaultdict(list), defaultdict(list))
        for pattern, by_rest in zip(patterns, places, strict=True):
            for position, name in enumerate(spoken):
                if pattern.search(name):
                    by_rest[pattern.sub("", name).replace(" ", "")].append(position)
        reals, imaginaries = places
        found = [p for rest in reals for p in zip(reals[rest], imaginaries[rest], strict=False)]
        if found:
            return sorted(found)
    return []


def _stem(name: str) -> str:
    """Return a name without its numbers, whose signs may be spelt, as in sc_m1 and sc_p1."""
    return "".join(re.sub(r"(?<=\w )(?:[mp]|neg|pos) \d|\d", "", words(name)).split())


def _is_alphabet(names: list[str]) -> bool:
    """Return whether the columns are merely lettered: a, b, c, or on to z, aa, ab as in a sheet."""
    return len(names) > 1 and ",".join(names[:26]).lower() in _ALPHABET
