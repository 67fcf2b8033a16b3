"""Users' names and text, and numbers, as C source that can mean nothing else."""

import math
import re
import textwrap
import unicodedata
from collections.abc import Iterable

WIDTH = 100

_KEYWORDS = """
    alignas alignof and and_eq asm auto bitand bitor bool break case catch char class co_await co_return
    co_yield compl concept const const_cast consteval constexpr constinit continue decltype default delete do
    double dynamic_cast else enum explicit export extern false far float for fortran friend goto if inline int
    interrupt long mutable namespace near new noexcept not not_eq nullptr operator or or_eq private protected
    public register reinterpret_cast requires restrict return short signed sizeof static static_assert
    static_cast struct switch template this thread_local throw true try typedef typeid typename typeof
    typeof_unqual union unsigned using virtual void volatile while xor xor_eq
"""
_MACROS = """
    I assert complex errno i386 imaginary linux math_errhandling max min mips noreturn offsetof sparc stderr
    stdin stdout sun unix
"""
_LIBM = """
    acos acosh asin asinh atan atan2 atanh cbrt ceil copysign cos cosh erf erfc exp exp2 expm1 fabs fdim floor
    fma fmax fmin fmod fpclassify frexp gamma hypot ilogb iscanonical iseqsig isfinite isgreater
    isgreaterequal isinf isless islessequal islessgreater isnan isnormal issignaling issubnormal isunordered
    iszero j0 j1 jn ldexp lgamma llrint llround log log10 log1p log2 logb lrint lround modf nan nearbyint
    nextafter nexttoward pow remainder remquo rint round scalbln scalbn signbit signgam sin sinh sqrt tan tanh
    tgamma trunc y0 y1 yn
"""
_RESERVED = {
    *_KEYWORDS.split(),
    *_MACROS.split(),
    *(name + precision for name in _LIBM.split() for precision in ("", "f", "l")),
}
_LIKE_A_MACRO_OR_TYPE = re.compile(r"[A-Z]{2}[A-Z0-9_]*|M_(E|[A-Z12]\w+)|\w+_t")


def ascii_words(text: str) -> str:
    """Letters and digits, with single underscores between words. Greek letters are spelled out."""
    letters = []
    for letter in unicodedata.normalize("NFKD", text):
        name = unicodedata.name(letter, "")
        if name.startswith("GREEK") and letter.isalpha():
            word = name.split()[-1]
            letters.append(word.capitalize() if letter.isupper() else word.lower())
        elif not unicodedata.combining(letter):
            letters.append(letter)
    return "_".join(re.findall(r"[A-Za-z0-9]+", "".join(letters)))


class Identifiers:
    """Hands out C identifiers, of which no two are the same."""

    def __init__(self, taken: Iterable[str] = ()) -> None:
        self.taken = set(taken)

    def unique(self, identifier: str) -> str:
        """The identifier, with a number after it if it is in use."""
        name = identifier
        count = 1
        while name in self.taken:
            count += 1
            name = f"{identifier.rstrip('_')}_{count}{'_' if identifier.endswith('_') else ''}"
        self.taken.add(name)
        return name

    def variable(self, name: str) -> str:
        """An identifier close to `name`. An underscore follows one that C or its library may have taken."""
        words = ascii_words(name)[:48].rstrip("_")  # C99 tells names apart by their first 63 characters
        if not words[:1].isalpha():
            words = f"v{words}"
        is_reserved = words in _RESERVED or _LIKE_A_MACRO_OR_TYPE.fullmatch(words)
        return self.unique(f"{words}_" if is_reserved else words)


def literal(value: float) -> str:
    """The shortest constant that reads back as this double."""
    if math.isnan(value):
        return "NAN"
    return repr(float(value)).replace("inf", "HUGE_VAL")


def comment_text(text: str) -> str:
    """One line that cannot end its comment, open another, join the next line, or hold a trigraph."""
    shown = "".join(c if c.isprintable() and c != "\\" else f"<U+{ord(c):04X}>" for c in text)
    return re.sub(r"(?<=\*)(?=/)|(?<=/)(?=\*)|(?<=\?)(?=\?)", " ", shown)


def remark(text: str) -> str:
    """A comment on one line."""
    return f"/* {comment_text(text)} */"


def block_comment(paragraphs: Iterable[str]) -> str:
    """A comment of several paragraphs."""
    wrapped = [
        "\n".join(
            f" * {line}" for line in textwrap.wrap(comment_text(text), WIDTH - 3, break_on_hyphens=False)
        )
        for text in paragraphs
    ]
    return "/*\n" + "\n *\n".join(wrapped) + "\n */"


def statement(code: str, depth: int = 1) -> str:
    """The code, indented, and broken at its spaces where it is long."""
    indent = "    " * depth
    if len(indent) + len(code) <= WIDTH:
        return indent + code
    # A line breaks before an operator, and never inside a product.
    pieces = re.split(r" (?=[-+?:/] |&& )|(?<=,) ", code)
    lines = [indent + pieces[0]]
    for piece in pieces[1:]:
        if len(lines[-1]) + 1 + len(piece) > WIDTH:
            lines.append(f"{indent}    {piece}")
        else:
            lines[-1] += f" {piece}"
    return "\n".join(lines)
