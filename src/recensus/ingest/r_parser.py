"""Parse R's files with the rdata package, which is taught the types that fitted models hold."""

import re
import warnings
from typing import Any

from rdata.parser import DEFAULT_ALTREP_MAP, RData, RObject, RObjectType, parse_data
from rdata.parser._parser import BYTECODE_SPECIAL_SET
from rdata.parser._xdr import ParserXDR

from recensus.ingest.limits import MAX_SHEET_CELLS, check_size

# Each type that rdata lacks, and one that is stored in the same way. None of them is in a table.
STAND_INS = {
    bytes([24]): RObjectType.CHAR,  # a raw vector
    bytes([248]): RObjectType.NAMESPACE,  # a package
    bytes([250]): RObjectType.GLOBALENV,  # the base namespace
    bytes([252]): RObjectType.GLOBALENV,  # an unbound value
}
WITHOUT_FLAGS = {kind.value for kind in BYTECODE_SPECIAL_SET}


class _Parser(ParserXDR):
    def parse_R_object(
        self, reference_list: Any = None, bytecode_rep_list: Any = None, info_int: int | None = None
    ) -> RObject:
        if info_int not in WITHOUT_FLAGS:
            # An object starts with four bytes of flags, the last of which is its type.
            start = self.file.tell()
            if stand_in := STAND_INS.get(self.file.read(4)[3:]):
                self.file.seek(start + 3)
                self.file.write(bytes([stand_in.value]))
            self.file.seek(start)
        return super().parse_R_object(reference_list, bytecode_rep_list, info_int)


def parse(content: bytes, name: str) -> RData:
    """`content` is already decompressed."""
    compact = _compact_vectors(name)
    with warnings.catch_warnings(action="ignore"):  # They are about the file's extension.
        if usual := re.match(rb"(RDX[23]\n)?X\n", content):
            body = memoryview(content)[usual.end() :]
            parser = _Parser(body, expand_altrep=True, altrep_constructor_dict=compact)
            parsed = parser.parse_all()
            parser.check_complete()
            return parsed
        return parse_data(content, altrep_constructor_dict=compact)


def _compact_vectors(name: str) -> dict[bytes, Any]:
    """Say how to expand the vectors that R stores in short, such as 1:1000."""

    def bounded(kind: bytes) -> Any:
        def expand(state: RObject) -> Any:
            check_size(name, int(state.value[0]), MAX_SHEET_CELLS, "cells")
            return DEFAULT_ALTREP_MAP[kind](state)

        return expand

    unwrap = DEFAULT_ALTREP_MAP[b"wrap_real"]
    return {
        **DEFAULT_ALTREP_MAP,
        **{kind: bounded(kind) for kind in (b"compact_intseq", b"compact_realseq")},
        # The result of as.character() is left as its numbers, so that NA stays NA.
        b"deferred_string": unwrap,
        b"wrap_list": unwrap,
    }
