"""Describes and verifies an LD store."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from deem_scale.errors import Caution
from deem_scale.ld import format as ld_format
from deem_scale.ld.format import CHUNK_ROWS
from deem_scale.ld.info import LdInfo
from deem_scale.ld.store import LdStore
from deem_scale.runtime.progress import progress
from deem_scale.textio.chromosomes import chromosome_name

_HOLDS_GENOTYPES = Caution(
    "holds-genotypes",
    "This store holds the people's genotypes, and not only their correlations. It has no ids of "
    "people, and their order differs in each block, but that does not make it anonymous. Share it "
    "only as you may share the panel, or build it with --form correlations.",
)


def describe_store(location: str | os.PathLike[str]) -> LdInfo:
    return _describe(LdStore(location))


def verify_store(location: str | os.PathLike[str]) -> LdInfo:
    """Check every chunk against its checksum, and every array's metadata as zarr reads it."""
    store = LdStore(location)
    arrays = _expected_arrays(store)
    with progress("Verifying", len(arrays)) as advance:
        for group in (*ld_format.LENGTH_ATTRIBUTES, "ld"):
            _open_node(store, group)
        for name, (dtype, length, chunk_length) in arrays.items():
            if not _is_laid_out(_open_node(store, name), dtype, length, chunk_length):
                store.chunk(ld_format.chunk_key(name))  # may find that it was rewritten
                raise store.damaged(f"{name}/zarr.json does not describe its array")
            for chunk in range(-(-length // chunk_length)):
                store.chunk(ld_format.chunk_key(name, chunk))
            advance(1)
    return _describe(store)


def _describe(store: LdStore) -> LdInfo:
    blocks, attributes = store.blocks, store.attributes
    try:
        return LdInfo(
            location=store.name,
            format_version=attributes["format_version"],
            fingerprint=store.fingerprint,
            panel_size=store.panel_size,
            n_variants=store.n_variants,
            n_blocks=len(blocks),
            largest_block=int(blocks.sizes.max()),
            chromosomes=list(map(chromosome_name, np.unique(blocks.chromosome).tolist())),
            genome_build=store.genome_build,
            size_bytes=_size(store),
            source=attributes["source"],
            left_out=dict(attributes["left_out"]),
            n_monomorphic=attributes["n_monomorphic"],
            cautions=[Caution(**caution) for caution in attributes["cautions"]]
            + [_HOLDS_GENOTYPES] * bool(store.form.genotype_bits),
            form=store.form.name,
        )
    except (KeyError, TypeError, ValueError):
        raise store.damaged("zarr.json lacks part of its description") from None


def _size(store: LdStore) -> int:
    if store.remote:
        return store.remote.size()
    return sum(path.stat().st_size for path in Path(store.location).rglob("*") if path.is_file())


def _expected_arrays(store: LdStore) -> dict[str, tuple[str, int, int]]:
    """The type, length and chunk length of each array."""
    arrays = {}
    for name, dtype in ld_format.TABLES.items():
        length = store.attributes[ld_format.LENGTH_ATTRIBUTES[name.split("/")[0]]]
        arrays[name] = dtype, length, min(length, CHUNK_ROWS)
    blocks, rows = store.blocks, store.segment_edges
    block = np.searchsorted(blocks.edges, rows, "right") - 1
    before = np.append(0, np.cumsum(store.form.values_in(blocks.sizes)))[block]
    lengths = np.maximum(1, np.diff(before + store.form.values_in(rows - blocks.edges[block])))
    for segment, length in enumerate(lengths.tolist()):
        arrays[ld_format.segment_name(segment)] = store.form.dtype.str, length, length
    return arrays


def _open_node(store: LdStore, name: str) -> Any:
    import zarr
    from zarr.buffer import default_buffer_prototype

    key = f"{name}/zarr.json"
    content = store.unverified(key).tobytes()
    try:
        # Through memory, so that zarr sees the bytes that our reader fetched from any location.
        buffer = default_buffer_prototype().buffer.from_bytes(content)
        return zarr.open(zarr.storage.MemoryStore({"zarr.json": buffer}), mode="r")
    except Exception:  # zarr has no one exception type for bad metadata
        raise store.damaged(f"zarr cannot read {key}") from None


def _is_laid_out(node: Any, dtype: str, length: int, chunk_length: int) -> bool:
    if node.metadata.node_type != "array":
        return False
    serializer = node.serializer.to_dict()
    return bool(
        (node.shape, node.chunks) == ((length,), (chunk_length,))
        and (serializer["name"] == "vlen-utf8" if dtype == "str" else node.dtype == dtype)
        and serializer.get("configuration", {}).get("endian", "little") == "little"
        and not (node.compressors or node.filters)
        and node.metadata.encode_chunk_key((0,)) == "c.0"
    )
