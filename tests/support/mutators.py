"""Seeded damage to files: bytes, tokens, lines, cells, numbers and structure."""

import io
import re
import zipfile


def _listed(text):
    return text.split("|")


_ALIASES = "".join(f", &{'a' * (n + 1)} [*{'a' * n}, *{'a' * n}]" for n in range(1, 40))

NUMBERS = [
    *_listed("0|-0|-1|1|2|3|4|0.5|-0.5|1e-6|1e-12|1e-30|1e-200|5e-324|1000|9999|-999|1e6|-1e6|999999999"),
    *_listed("1e12|-1e12|1e20|1e30|-1e30|1e155|1.7e308|-1.7e308|1e999|nan|NaN|Inf|-Inf|2147483648"),
    *_listed("18446744073709551616|0x10|1_0|007|1e|1.2.3|1,5|50%|²|٣|½"),
    *("9" * 400, "9" * 5000, "0." + "0" * 400 + "1"),
]
WORDS = [
    *_listed("| |\t|\n|\r|\0|\x1a|\x1b[2J|\ufeff|\u2028|\u202e|\x85|é|名|😀"),
    *"'\",;:|/\\%#()[]{}=-+*^~&<>@!?.$",
    *_listed("n/a|Total|true|null|#REF!|=1+1|2-Jun|{0}|%s|../x"),
    *("x" * 300, "x" * 200_000),
]
OWN_WORDS = {
    "m": [
        *_listed("end|if 1|else|return|function|...|%{|%}|[]|{}|''|(:)|(:,:)|(0,0)|1:1e7|1:1e9|1/0|sqrt(-1)"),
        *_listed(
            "zeros(3000,3000)|ones(0,3)|ones(5e5,13)|zeros(-1,1e300)|zeros(1e12,0)|mpc|mpc.bus|mpc.gen'"
        ),
        *_listed(
            "mpc.bus=mpc.gen;|mpc.bus='x';|mpc.gen=[];|mpc.genfuel=1;|mpc.gencost={'a'};|mpc.version={};"
        ),
        *_listed("mpc.baseMVA=[];|mpc.bus(:,3)=0;|mpc.bus=mpc.bus>0;|mpc.branch=ones(7e5,13);"),
        *("(" * 3000, "[" * 3000, "-" * 3000, "if 1\n" * 2000, "+1" * 3000),
    ],
    "raw": _listed("Q|0|0 /|@!|32|34|35|''|'O'B'|,,,,|1D3|0 / END OF LOAD DATA"),
    "csv": [*_listed('""|"a\nb"|sep=;\n|bus|name|max_new|x_pu|p_mw|A|B|Gas|($)'), "," * 20_000],
    "yaml": [
        *_listed(
            "~|[]|{}|[[]]|[null]|{a: b}|{1: 2}|{2030: [1]}|{null: 1}|? [a]|&a|*a|*rate|&a [*a]|<<: *rate"
        ),
        *_listed("---|...|- |>|%YAML 9.9|!!binary x|!!binary eA==|!!set {a}|!!omap [a: 1]|!!pairs [a: 1]"),
        *_listed(
            "!!timestamp 2030-01-01|!!int x|!!float ''|!!str 1|!!map x|!!seq x|!!bool x|!x y|2030-01-01"
        ),
        *_listed(
            ".inf|.nan|all|none|.|opf|power-flow|genco|reserve|curtailment|secure-dispatch|ac|linear-ac"
        ),
        *_listed('"\\0"|"\\ud800"|"\\U99999999"|[2030, 2035]|[BC, [AB]]'),
        *("[" * 3000, "{a: " * 300, f"[&a [1, 1]{_ALIASES}]"),
    ],
    "xml": [
        *_listed('<c/>|<v/>|<row/>|<f>A1</f>|<is><t>x</t></is>|</row><row>|<c r="XFD1048576"><v>1</v></c>'),
        *_listed(
            '<c t="s"><v>-1</v></c>|<mergeCell ref="A:A"/>|<mergeCell ref="2:3"/>|<!DOCTYPE a>|&#0;|&a;'
        ),
        *_listed("<![CDATA[1]]>|_x0000_|ZZZZ9|A0|s|b|d|e|str|inlineStr|hidden|0%|yyyy|000|UTF-16|shift_jis"),
    ],
}

_NUMBER = re.compile(r"(?<![\w.])-?[0-9][0-9.]*(e[0-9]+)?")
_TOKEN = re.compile(r"[\w.]+|[^\w ]")
_CELL = re.compile(r"[^,;\t\n]+")
_YAML_VALUE = re.compile(r"(?<=: )[^\n]+")
_XML_ELEMENT = re.compile(r"<(\w+)[^<>]*/>|<(c|row|v|si|is)\b[^<>]*>.*?</\2>")
_XML_VALUE = re.compile(r'(?<==")[^"]*|(?<=>)[^<>]+')


def mutate_bytes(content, random):
    at, length = random.randrange(len(content) + 1), random.choice((1, 1, 2, 4, 40))
    before, span, after = content[:at], content[at : at + length], content[at + length :]
    flipped = bytes(byte ^ 1 << random.randrange(8) for byte in span)
    middle = random.choice(
        (b"", flipped, flipped, span * 2, random.randbytes(length), b"\xff" * length, None)
    )
    return before if middle is None else before + middle + after


def mutate_text(content, language, random):
    """One to three changes, and at times another encoding or damage to the bytes."""
    text = content.decode()
    for _ in range(random.choice((1, 1, 2, 3))):
        text = random.choice((_number, _number, _token, _token, _part, _lines))(text, language, random)
    encoding = random.choice(("utf-16", "utf-16-be", "utf-32", "cp1252", "cp932", *["utf-8"] * 60))
    content = text.encode(encoding, "replace")
    return mutate_bytes(content, random) if random.random() < 0.15 else content


def mutate_workbook(content, random):
    """Damage to the archive's bytes, to its list of parts, or to the XML inside."""
    choice = random.random()
    if choice < 0.2:
        return mutate_bytes(content, random)
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    name, other = random.sample(sorted(parts), 2)
    if choice < 0.25:
        parts[name] = random.choice((b"", parts[other]))
    elif choice < 0.3:
        parts[random.choice((name.upper(), f"/{name}", f"{name}/", other))] = parts.pop(name)
    else:
        parts[name] = mutate_text(parts[name], "xml", random)
    return zipped(parts)


def zipped(parts):
    """The same bytes on any day."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in parts.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def _replace(pattern, text, random, choices):
    """``choices`` gives the candidates to put in place of a match, from it and from another match."""
    if not (found := list(pattern.finditer(text[:20_000]))):
        return text
    one, other = random.choice(found), random.choice(found)
    return text[: one.start()] + random.choice(choices(one[0], other[0])) + text[one.end() :]


def _word(language, random):
    return random.choice(random.choice((WORDS, OWN_WORDS[language])))


def _number(text, language, random):
    return _replace(_NUMBER, text, random, lambda *_: NUMBERS)


def _token(text, language, random):
    word = _word(language, random)
    return _replace(
        _TOKEN, text, random, lambda one, other: ("", other, one * 2, word, word + one, one + word)
    )


def _part(text, language, random):
    """A whole cell, value or element."""
    pattern = {"yaml": _YAML_VALUE, "xml": random.choice((_XML_ELEMENT, _XML_VALUE))}.get(language, _CELL)
    word = _word(language, random)
    return _replace(pattern, text, random, lambda one, other: ("", other, one + other, word, word, word))


def _lines(text, language, random):
    if language == "xml":
        return _part(text, language, random)
    lines = text.split("\n")
    at, other = random.randrange(len(lines)), random.randrange(len(lines))
    match random.randrange(6):
        case 0:
            del lines[at : at + random.choice((1, 1, 3, 100))]
        case 1:
            lines[at:at] = [lines[other]] * random.choice((1, 1, 1, 30))
        case 2:
            lines[at], lines[other] = lines[other], lines[at]
        case 3:
            lines[at : at + 2] = ["".join(lines[at : at + 2])]
        case 4:
            lines[at] = random.choice(("  " + lines[at], lines[at].lstrip(), lines[at].upper()))
        case _:
            lines.insert(at, _word(language, random))
    return "\n".join(lines)
