"""From Protobuf schemas, as a registry gives them, to file descriptors.

Confluent's registry gives a descriptor in Base64. Others give the text, which protoc compiles.
"""

import base64
import re
import subprocess
import sys
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory

from google.protobuf.descriptor_pb2 import FileDescriptorProto, FileDescriptorSet

from rocpca_connectors._errors import RocpcaError

_ROOT = "rocpca-root.proto"
_IMPORT = re.compile(r"""\bimport\s+(?:public\s+|weak\s+)?["']([^"']+)""")
# Serialisers don't register these, since every client has them.
_CONFLUENT = {
    "confluent/type/decimal.proto": """
        syntax = "proto3"; package confluent.type;
        message Decimal { bytes value = 1; uint32 precision = 2; int32 scale = 3; }
    """,
    "confluent/meta.proto": """
        syntax = "proto3"; package confluent; import "google/protobuf/descriptor.proto";
        message Meta { string doc = 1; map<string, string> params = 2; repeated string tags = 3; }
        extend google.protobuf.FileOptions { Meta file_meta = 1088; }
        extend google.protobuf.MessageOptions { Meta message_meta = 1088; }
        extend google.protobuf.FieldOptions { Meta field_meta = 1088; }
        extend google.protobuf.EnumOptions { Meta enum_meta = 1088; }
        extend google.protobuf.EnumValueOptions { Meta enum_value_meta = 1088; }
    """,
}


def load_files(root: str, references: Mapping[str, str]) -> list[FileDescriptorProto]:
    """Give each file after those that it imports, and so the root last."""
    texts = {**references, _ROOT: root}
    known: dict[str, FileDescriptorProto] = {}
    for name, text in texts.items():
        if file := serialized_file(text):
            file.name = name
            known[name] = file
    # A reference comes after those that it needs, so they are known when it is compiled.
    ordered: dict[str, FileDescriptorProto] = {}
    for name, text in texts.items():
        if name not in known:
            known |= _compile(name, text, ordered)
        _add_with_imports(name, known, ordered)
    return list(ordered.values())


def serialized_file(text: str) -> FileDescriptorProto | None:
    try:
        data = base64.b64decode(text, validate=True)
    except ValueError:
        return None
    return FileDescriptorProto.FromString(data)


def _add_with_imports(
    name: str, known: dict[str, FileDescriptorProto], ordered: dict[str, FileDescriptorProto]
) -> None:
    if name not in ordered:
        file = known.get(name) or _built_in(name)
        for imported in file.dependency:
            _add_with_imports(imported, known, ordered)
        ordered[name] = file


def _built_in(name: str) -> FileDescriptorProto:
    if name in _CONFLUENT:
        return _compile(name, _CONFLUENT[name], {})[name]
    path = PurePosixPath(name)
    if str(path.parent) not in ("google/protobuf", "google/type") or not path.stem.isidentifier():
        raise ValueError(f"it imports {name!r}, which is not among its references")
    module = import_module(".".join([*path.parent.parts, f"{path.stem}_pb2"]))
    return FileDescriptorProto.FromString(module.DESCRIPTOR.serialized_pb)


def _compile(
    name: str, text: str, imports: Mapping[str, FileDescriptorProto]
) -> dict[str, FileDescriptorProto]:
    """Give this file and all that it imports. A name from the registry is never used as a path."""
    imports = dict(imports)
    for imported in _IMPORT.findall(text):
        if imported in _CONFLUENT or imported.startswith(("google/protobuf/", "google/type/")):
            _add_with_imports(imported, {}, imports)
    try:
        with TemporaryDirectory(prefix="rocpca-") as folder:
            file = _run_protoc(Path(folder), text, FileDescriptorSet(file=imports.values()))
    except OSError as error:
        what = f"compiling a Protobuf schema needs a temporary folder (set TMPDIR): {error}"
        raise RocpcaError(what) from error
    file.name = name
    return imports | {name: file}


def _run_protoc(folder: Path, text: str, imports: FileDescriptorSet) -> FileDescriptorProto:
    (folder / "schema.proto").write_text(text, encoding="utf-8")
    (folder / "imports").write_bytes(imports.SerializeToString())
    options = ["-I.", "--descriptor_set_in=imports", "--descriptor_set_out=compiled"]
    # In a process of its own, because it writes its errors to standard error.
    command = [sys.executable, "-m", "grpc_tools.protoc", *options, "schema.proto"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    if done.returncode:
        raise ValueError(done.stderr.strip().rpartition("\n")[2])
    return FileDescriptorSet.FromString((folder / "compiled").read_bytes()).file[0]
