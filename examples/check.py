"""Checks what a ledger's operator gives you, without clearbook. It needs only the package `cryptography`.

    python examples/check.py HOUSE.pub feed FEED CHECKPOINT          the feed begins with the events that were signed
    python examples/check.py HOUSE.pub proof PROOF                   one event is among those that were signed
    python examples/check.py HOUSE.pub consistency PROOF CHECKPOINT  a later log extends the checkpoint that you kept
    python examples/check.py HOUSE.pub export FOLDER                 a signed export has just the files that it had

It exits 1 if a check fails. docs/tasks/audit.md describes the formats.
"""

import json
import sys
from base64 import b64decode
from hashlib import sha256
from itertools import islice
from pathlib import Path

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey


def require(condition, otherwise):
    if not condition:
        sys.exit(f"REJECTED: {otherwise}")


def read(path):
    return Path(path).read_text(encoding="utf-8-sig")


def signed_text(note, public_key, what):
    """Returns the text of a signed note, once its signature is checked."""
    name, key_id, key = public_key.strip().split("+", 2)
    text, _, signatures = note.rpartition("\n\n")
    by_name = [b64decode(line.split()[2]) for line in signatures.splitlines() if line.startswith(f"— {name} ")]
    own = [each[4:] for each in by_name if each[:4].hex() == key_id]
    require(own, f"the {what} is not signed by {name}")
    try:
        Ed25519PublicKey.from_public_bytes(b64decode(key)[1:]).verify(own[0], f"{text}\n".encode())
    except InvalidSignature:
        require(False, f"the {what} was altered after it was signed")
    return text


def signed_tree(note, public_key):
    """Returns the size and the root hash of a checkpoint."""
    name = public_key.strip().partition("+")[0]
    origin, size, root = signed_text(note, public_key, "checkpoint").split("\n")[:3]
    require(origin == name and int(size) > 0, f"the checkpoint is not of the log {name}")
    return int(size), b64decode(root)


def leaf_hash(position, aggregate, version, type, recorded_at, data):
    parts = [str(each) for each in (position, aggregate, version, type, recorded_at)]
    require("\n" not in "".join(parts), "a part of the event holds a line feed, so its leaf has two readings")
    parts.append(json.dumps(data, separators=(",", ":"), ensure_ascii=False))
    return sha256(b"\0" + "\n".join(parts).encode()).digest()


def node_hash(left, right):
    return sha256(b"\1" + left + right).digest()


def climb(index, last, start, path):
    """Follows a path up from the node `index`, in a row of nodes that ends with `last`.

    Returns the root of the tree that ends with that node, and the root of the whole tree.
    """
    up_to_node = whole = start
    for sibling in path:
        require(last > 0, "the path is too long")
        # The last node of a row may have no sibling, and then rises as it is.
        while index == last and index % 2 == 0:
            index, last = index // 2, last // 2
        if index % 2:
            up_to_node, whole = node_hash(sibling, up_to_node), node_hash(sibling, whole)
        else:
            whole = node_hash(whole, sibling)
        index, last = index // 2, last // 2
    require(last == 0, "the path is too short")
    return up_to_node, whole


def check_feed(public_key, feed_file, checkpoint_file):
    size, root = signed_tree(read(checkpoint_file), public_key)
    # The roots of the full subtrees so far, largest first: one for each 1 among the binary digits of the count.
    subtrees, count = [], 0
    with open(feed_file, encoding="utf-8-sig") as lines:
        for count, event in enumerate(map(json.loads, islice(lines, size)), 1):
            require(int(event["sequence"]) == count, f"line {count} of the feed is not event {count}")
            type = event["type"].removeprefix("clearbook.")
            subtrees.append(leaf_hash(count, event["subject"], event["version"], type, event["time"], event["data"]))
            while len(subtrees) > count.bit_count():
                subtrees[-2:] = [node_hash(*subtrees[-2:])]
        unsigned = sum(1 for _ in lines)
    require(count == size, f"the feed has {count} events, but {size} were signed")
    while len(subtrees) > 1:
        subtrees[-2:] = [node_hash(*subtrees[-2:])]
    require(subtrees == [root], "the feed's events are not those that were signed")
    return f"the feed's first {size} events are those that were signed; {unsigned} later ones are not covered"


def check_proof(public_key, proof_file):
    proof = json.loads(read(proof_file))
    size, root = signed_tree(proof["checkpoint"], public_key)
    position = proof["event"]["position"]
    require(1 <= position <= size, "the checkpoint does not cover the event")
    _, whole = climb(position - 1, size - 1, leaf_hash(**proof["event"]), map(b64decode, proof["path"]))
    require(whole == root, "the event is not the one that was signed")
    return f"event {position} is among the {size} that were signed"


def check_consistency(public_key, proof_file, checkpoint_file):
    proof = json.loads(read(proof_file))
    old_size, old_root = kept = signed_tree(read(checkpoint_file), public_key)
    size, root = signed_tree(proof["checkpoint"], public_key)
    require(signed_tree(proof["since"], public_key) == kept, "the proof does not start from your checkpoint")
    require(old_size <= size, "the new log is shorter than yours")
    path, roots = [b64decode(each) for each in proof["path"]], (old_root, old_root)
    if old_size < size:
        # The climb starts from the last full subtree of the old tree. If that is all of it, the path omits it.
        height = (old_size & -old_size).bit_length() - 1
        start, *path = [old_root, *path] if old_size == 1 << height else path
        roots = climb((old_size - 1) >> height, (size - 1) >> height, start, path)
    require(roots == (old_root, root), "a fork: the new log does not begin with the events of your checkpoint")
    return f"the {size} events that were signed begin with the {old_size} of your checkpoint"


def check_export(public_key, folder):
    manifest = json.loads(read(Path(folder, "manifest.json")))
    digest, signature = manifest.pop("digest"), manifest.pop("signature")
    covered = json.dumps(manifest, sort_keys=True, separators=(",", ":"))
    require(sha256(covered.encode()).hexdigest() == digest, "the manifest was edited")
    signed = signed_text(signature or "", public_key, "manifest")
    require(signed == f"clearbook export 1\n{digest}", "the signature is not that of this manifest")
    listed = {each["path"]: each["sha256"] for each in manifest["files"]}
    found = (each for each in Path(folder).rglob("*") if each.is_symlink() or not each.is_dir())
    files = {each.relative_to(folder).as_posix(): each for each in found}
    for name in sorted({*listed, *files} - {"manifest.json"}):
        require(name in files, f"{name} is lost")
        require(name in listed, f"{name} was added")
        require(sha256(files[name].read_bytes()).hexdigest() == listed[name], f"{name} was altered")
    return f"the {len(listed)} files are those that were signed at position {manifest['position']}"


CHECKS = {
    ("feed", 2): check_feed,
    ("proof", 1): check_proof,
    ("consistency", 2): check_consistency,
    ("export", 1): check_export,
}

if __name__ == "__main__":
    if len(sys.argv) < 4 or (sys.argv[2], len(sys.argv) - 3) not in CHECKS:
        print(__doc__, file=sys.stderr)
        sys.exit(2)
    _, key_file, kind, *files = sys.argv
    try:
        print(f"OK: {CHECKS[kind, len(files)](read(key_file), *files)}")
    except (AttributeError, LookupError, OSError, RecursionError, TypeError, ValueError) as error:
        require(False, f"a file is missing, damaged or of another kind ({error!r})")
