"""What the title line of an XYZ file states: charge, spin, units, columns and periodicity."""

from __future__ import annotations

import re
from dataclasses import dataclass

from ft_rcdf.errors import InputError, warn
from ft_rcdf.inputs.units import BOHR

_LENGTHS = {
    **dict.fromkeys(("bohr", "bohrs", "au", "a.u.", "a.u", "a0", "atomic"), BOHR),
    **dict.fromkeys(("angstrom", "angstroms", "ångström", "angs", "ang", "a", "å"), 1.0),
    "nm": 10.0,
    "pm": 0.01,
}
_MULTIPLETS = ("singlet", "doublet", "triplet", "quartet", "quintet", "sextet", "septet", "octet")
_NUMBER = r"[-+]?\d{1,4}(?:\.\d{0,20})?"
# After a number, the word is the unit of that number alone.
_ANGSTROM = r"(?<![\d\s])\s*\b(angstroe?m|ångström)|^\s*(angstroe?m|ångström)"
_BARE_PAIR = re.compile(r"\s*([-+]?\d{1,2})[\s,]+([1-9]\d?)(?:\s*$|\s+(?=[^-+.\d\s]))")


@dataclass(frozen=True)
class Title:
    """A title line. Each method gives None where it does not say."""

    text: str

    def is_periodic(self) -> bool:
        """By the keys of extended XYZ, in which a lattice is periodic unless pbc says otherwise."""
        if (flags := self._word("pbc")) is not None:
            return bool(re.search(r"\b(t|true|1)\b", flags, re.IGNORECASE))
        return bool(re.search(r"\blattice\s*=", self.text, re.IGNORECASE))

    def columns(self) -> dict[str, range] | None:
        """The columns of each lower-case name in extended XYZ's Properties."""
        layout = self._word("properties")
        if layout is None or ":" not in layout:
            return None
        if not re.fullmatch(r"(?:[^:]+:[SRIL]:[1-9]\d{0,2}(?::|$))+", layout, re.IGNORECASE):
            raise InputError(f"the title's Properties must be a list of name:type:count, not {layout[:80]!r}")
        fields = layout.rstrip(":").split(":")
        columns = {}
        start = 0
        for name, count in zip(fields[::3], fields[2::3], strict=True):
            columns[name.lower()] = range(start, start + int(count))
            start += int(count)
        return columns

    def length_unit(self, bonds: list[float]) -> float | None:
        """The unit of the coordinates in Ångström. `bonds` are the distances to nearest neighbours in it."""
        if (unit := self._word(r"(?:length_)?units?")) is not None:
            if (length := _LENGTHS.get(unit.lower().strip("()[]"))) is not None:
                return length
            warn(f"the title's unit {unit[:40]!r} is no known length, so it is not used")
        # "Hartree/bohr" is the unit of a gradient, and "1.4 bohr" that of one distance.
        text = re.sub(r"/\s*bohrs?", "", self._prose())
        measure = re.compile(rf"(?<![\w.])({_NUMBER})\s*bohrs?\b")
        distances = [float(number) for number in measure.findall(text)]
        text = measure.sub("", text)
        if re.search(r"\bbohrs?\b|\b(coordinates|geometry|positions)\W+(in\W+)?(a\.?u\b|atomic units)", text):
            if re.search(_ANGSTROM, text):
                raise InputError("the title names both bohr and Ångström: add units=bohr or units=angstrom")
            return BOHR
        for distance in distances[:3]:
            for length in (1.0, BOHR):
                if any(abs(bond * length / BOHR - distance) < 0.01 for bond in bonds):
                    return length
        if distances:
            warn("the title gives a distance in bohr, but the coordinates are read in Ångström (units=bohr)")
            return 1.0
        return 1.0 if re.search(_ANGSTROM, text) else None

    def charge(self) -> int | None:
        charge = self._number(r"(?:total_|net_)?charge|chrg|chg")
        if charge is None and (pair := _BARE_PAIR.match(self.text)):
            return int(pair[1])
        if charge is not None and not charge.is_integer():
            raise InputError(f"the title's charge {charge:g} is not a whole number")
        return None if charge is None else int(charge)

    def names_an_ion(self) -> bool:
        """Whether the title hints at a charge, in a way that `charge` cannot read."""
        return bool(re.search(r"\b(di|tri)?(an|cat)ion|\bcharged?\b|^[-+]\d$", self._prose()))

    def spin(self, electrons: int) -> int | None:
        """2S. The number of electrons settles what a bare "spin" means."""
        if (multiplicity := self._number(r"(?:spin_)?multiplicity|mult|2s\+1")) is not None:
            return _whole_spin(multiplicity - 1)
        if (unpaired := self._number(r"uhf|unpaired(?:_electrons)?|ms2|2s")) is not None:
            return _whole_spin(unpaired)
        if (value := self._number("spin")) is not None:
            # Programs write S, 2S or 2S + 1 under this name. Only one of the last two fits the electrons.
            if value.is_integer():
                spin = _whole_spin(value if value == 0 or value % 2 == electrons % 2 else value - 1)
            else:
                spin = _whole_spin(2 * value)
            if value:
                warn(f"the title's spin={value:g} is read as 2S = {spin}; multiplicity= leaves no doubt")
            return spin
        if total := re.search(r"(?<![\w<^*])S\s*=\s*(\d{1,2}(?:\.[05])?)(/2)?(?![\w/]|\.\d)", self.text):
            return _whole_spin(float(total[1]) * (1 if total[2] else 2))
        if pair := _BARE_PAIR.match(self.text):
            if self.text[pair.end() :]:
                warn(f"the title's first numbers are read as charge {pair[1]} and multiplicity {pair[2]}")
            return int(pair[2]) - 1
        words = set(re.findall(r"[a-z]+", self.text.lower()))
        named = [spin for spin, word in enumerate(_MULTIPLETS) if word in words]
        if len(named) > 1:
            warn("the title names several multiplicities, so none is used")
        return named[0] if len(named) == 1 else None

    def _prose(self) -> str:
        """In lower case, with a name such as water_in_bohr as words. A key such as cutoff_bohr= stays one."""
        return re.sub(
            r"\w++(?! ?[=:])", lambda name: name[0].replace("_", " "), " ".join(self.text.lower().split())
        )

    def _word(self, key: str) -> str | None:
        """The value of key=value or key: value, without its quotes or brackets."""
        value = r"""(?:"([^"]*)"|'([^']*)'|\[([^]]*)]|([^\s,;]+))"""
        match = re.search(rf"\b(?:{key})\s*[=:]\s*{value}", self.text, re.IGNORECASE)
        return None if match is None else "".join(match.groups(""))

    def _number(self, key: str) -> float | None:
        """The number after a key, with or without = or : between them."""
        pattern = rf"""\b(?:{key})["']?(?:\s*[=:]\s*|\s+)["']?({_NUMBER})([-+]?)(?![\w./+-])"""
        values = {
            -abs(float(number)) if sign == "-" else float(number)
            for number, sign in re.findall(pattern, self.text, re.IGNORECASE)
        }
        if len(values) > 1:
            raise InputError(f"the title contradicts itself: {self.text.strip()[:80]!r}")
        if not values and (word := self._word(key)) is not None and word.lower() not in _MULTIPLETS:
            warn(f"the title's value {word[:40]!r} is not a number, so it is not used")
        return values.pop() if values else None


def _whole_spin(spin: float) -> int:
    if spin < 0 or not spin.is_integer():
        raise InputError(f"the title states an impossible spin, 2S = {spin:g}")
    return int(spin)
