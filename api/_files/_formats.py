"""Tell a file's format from how it starts, and refuse by name those that are not read."""

import io
import re
import zipfile

XLSX, XLS, PARQUET, ZIP = "xlsx", "xls", "parquet", "zip"

_ADVICE = "Save it as CSV, an Excel workbook or Parquet"
_UNPACK = "Unpack it and name the data file inside"

_BINARY = {
    rb"ARROW1\0|FEA1\0": "a Feather or Arrow file",
    rb"ORC[\0-\x20]": "an ORC file",
    rb"Obj\x01": "an Avro file",
    rb"\x89HDF": "an HDF5 file",
    rb"SQLite format 3\0": "an SQLite database",
    rb".{8}DUCK.\0": "a DuckDB database",
    rb"\0\x01\0\0Standard (Jet|ACE) DB": "an Access database",
    rb"\x93NUMPY": "a NumPy array",
    rb"\x80[\x02-\x05]": "a Python pickle",
    rb"MATLAB \d\.\d MAT-file": "a MATLAB file",
    rb"RD[AXB][23]\n|X\n\0\0\0[\x02\x03]": "an R data file",
    rb"<stata_dta>|[\x6e-\x73][\x01\x02]\x01\0": "a Stata file",
    rb"\$FL[23]@": "an SPSS file",
    rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}": "a SAS file",
    rb"%PDF-": "a PDF",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": "an image",
}
_ARCHIVES = {
    rb"\x28\xb5\x2f\xfd": "compressed with Zstandard",
    rb"\x04\x22\x4d\x18": "compressed with LZ4",
    rb"7z\xbc\xaf": "a 7-Zip archive",
    rb"Rar!\x1a": "a RAR archive",
    rb".{257}ustar[\0 ]": "a tar archive",
}
_ZIP_MEMBERS = {
    r"xl/workbook\.bin": "a binary Excel workbook (.xlsb)",
    r"mimetype": "an OpenDocument file (such as .ods)",
    r"word/document\.xml": "a Word document",
    r"Index/Document\.iwa": "an Apple Numbers file",
    r".*\.npy": "a NumPy archive (.npz)",
}
_TEXT = {
    r'\s*\{\s*".*\}[ \t]*\n\s*\{': "JSON Lines",
    r'\s*(\[\s*[\[{]|\{\s*")': "JSON",
    r"([ \t]*(%.*)?\n)*[ \t]*@relation\s": "an ARFF file",
    r"%%MatrixMarket": "a Matrix Market file",
    r"\s*<(!doctype html|html|table|head|meta)[\s>]": "HTML, a web page",
    r"\s*<(\?xml|(\w+)[^<>]*>\s*<\w)": "XML",
    r"\{\\rtf": "rich text (RTF)",
    r"version https://git-lfs": "a Git LFS pointer, which stands in for data not yet fetched",
}


def binary_format(data: bytes) -> str | None:
    """`XLSX`, `XLS`, `PARQUET`, `ZIP` for any other zip archive, or None for what may be text."""
    if data.startswith(b"PAR1\x15"):
        return PARQUET
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        return XLS
    if data.startswith(b"PK\x03\x04"):
        return _zip_format(zipfile.ZipFile(io.BytesIO(data)).namelist())
    for formats, advice in (_BINARY, _ADVICE), (_ARCHIVES, _UNPACK):
        for pattern, name in formats.items():
            if re.match(pattern, data, re.DOTALL):
                raise _refusal(name, advice)
    return None


def refuse_other_text(start: str) -> None:
    """Refuse text that starts as a format other than a table or LIBSVM does."""
    for pattern, name in _TEXT.items():
        if re.match(pattern, start, re.IGNORECASE):
            raise _refusal(name, _ADVICE)


def _zip_format(members: list[str]) -> str:
    if "xl/workbook.xml" in members:
        return XLSX
    for pattern, name in _ZIP_MEMBERS.items():
        if any(re.fullmatch(pattern, member) for member in members):
            raise _refusal(name, _ADVICE)
    return ZIP


def _refusal(name: str, advice: str) -> ValueError:
    return ValueError(f"this is {name}, which econ3s does not read. {advice}")
