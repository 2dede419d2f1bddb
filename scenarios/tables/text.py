"""Turns the bytes of a text file into text, however the file was saved."""

import codecs
import re
from itertools import islice

from ..errors import InputError

# The UTF-32 marks come first, because one of them begins with a UTF-16 mark.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_CODE_PAGES = [f"cp{page}" for page in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257)]
_EAST_ASIAN = ["cp932", "gbk", "cp949", "cp950"]
_CONTROL = re.compile(r"[\x01-\x08\x0e-\x19]")
_SAMPLE = 4096


def decode_text(data: bytes, name: str) -> str:
    """The text of file `name`, without a byte-order mark and with every line ending a line feed."""
    return decode(data, name)[0]


def decode(data: bytes, name: str, encoding: str = "auto", remedy: str = "") -> tuple[str, str]:
    """The text and the encoding it was read in. A byte-order mark outranks `encoding`."""
    marked = next((found for mark, found in _MARKS if data.startswith(mark)), None)
    chosen = marked or (encoding if encoding != "auto" else _unmarked_utf16(data) or "utf-8")
    try:
        text = data.decode(chosen)
    except UnicodeError as error:
        guess = _code_page(data) if not marked and encoding == "auto" else None
        if guess is None:
            line = data[: getattr(error, "start", 0)].decode("latin-1").count("\n") + 1
            raise InputError(f"{name}, line {line}: not {chosen} text; save it as UTF-8{remedy}") from None
        text, chosen = data.decode(guess), guess
    if "\0" in text or _CONTROL.search(text, 0, _SAMPLE):
        raise InputError(f"{name} holds binary data, not text; save it as UTF-8 text")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    # Marks also turn up inside files that were joined end to end; Ctrl-Z ends a DOS file.
    return text.replace("\ufeff", "").rstrip("\x1a"), chosen


def _unmarked_utf16(data: bytes) -> str | None:
    """Digits and separators leave every other byte of UTF-16 zero."""
    even, odd = data[0:_SAMPLE:2], data[1:_SAMPLE:2]
    for zeros, others, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and others.count(0) < len(others) / 10:
            return encoding
    return None


def _code_page(data: bytes) -> str | None:
    """The likeliest Windows code page, judged from the words that are not ASCII."""
    # Valid UTF-8 beside the bad bytes means that two encodings were mixed, and no code page is right.
    beyond_ascii = re.findall(r"[^\x00-\x7f]", data[: 1 << 22].decode(errors="replace"))
    if beyond_ascii.count("\ufffd") < len(beyond_ascii) / 2:
        return None
    runs = list(islice(re.finditer(rb"[\x80-\xff]+", data), 500))
    # Statistics cannot tell Latin code pages apart on a few names, so lone accents mean the commonest one.
    if sum(len(run[0]) for run in runs) <= 2.5 * len(runs):
        candidates = ["cp1252", "cp1250"]
    else:
        from charset_normalizer import from_bytes

        region = data[data.rfind(b"\n", 0, runs[0].start()) + 1 : runs[-1].end() + 1][: 1 << 20]
        words = re.split(rb"[\s,;\"]+", region)
        sample = b" ".join(dict.fromkeys(word for word in words if not word.isascii()))
        matches = from_bytes(sample, cp_isolation=_CODE_PAGES + _EAST_ASIAN)
        candidates = [match.encoding for match in matches] + ["cp1252"]
        # A few names read equally well in each of these.
        if candidates[0] in _EAST_ASIAN and len(set(candidates) & set(_EAST_ASIAN)) > 1 and len(sample) < 500:
            return None
    for candidate in candidates:
        try:
            data.decode(candidate)
        except UnicodeError:
            continue
        return candidate
    return None
