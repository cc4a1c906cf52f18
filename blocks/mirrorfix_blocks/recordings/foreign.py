"""Files that cannot be read as recordings, and what to do with each."""

import re

from mirrorfix.errors import RecordingError

_EXPORT = "export it as CSV"
# No samples begin with these signatures by chance, so they hold whatever the file is called.
_BINARY = {
    rb"(?s)\A.{0,32}WAVEDESC": f"a LeCroy trace; {_EXPORT}",
    rb"(?s)\A..:WFM#|\A:WFMP|\A:WFMO": f"a Tektronix waveform; {_EXPORT}",
    rb"\A[AR]G[01][0-9]": f"a Keysight or Rigol waveform; {_EXPORT}",
    rb"\A\x89HDF\r\n": "HDF5; save its samples as .npy or SigMF",
    rb"\ATDSm": f"TDMS; {_EXPORT}",
    rb"\A\x89PNG|\A\xff\xd8\xff[\xe0\xe1]|\A%PDF-": "a picture; give the samples that it shows",
    rb"(?s)\APK\x03\x04.{26}(?:\[Content_Types|_rels/|docProps/|xl/|mimetype)|\A\xd0\xcf\x11\xe0": (
        f"a spreadsheet or a document; {_EXPORT}"
    ),
    rb"(?s)\APK\x03\x04.{26}\w+\.npy": "a NumPy archive; save one of its arrays as .npy",
}
_TEXT = {
    rb"(?m)^ *0\r?\nSECTION|\AAutoCAD Binary": "a drawing; give it to `mirrorfix import-plan`",
    rb"(?m)^image:|\AP[25]\s+[#\d]": "a map; give it to `mirrorfix import-plan`",
    rb"(?m)^stations:": "a site file; give a recording",
    rb'\A\s*\{(?:.*"delays_ns"|[^][\n]{0,300}"range_m"[^][\n]{0,100}\})': (
        "a file of delay vectors; give it to `mirrorfix locate`"
    ),
}


def refuse_foreign(name: str, head: bytes, is_named_as_samples: bool) -> None:
    for sign, remedy in (_BINARY if is_named_as_samples else _BINARY | _TEXT).items():
        if re.search(sign, head):
            raise RecordingError(f"{name}: it is {remedy}")
