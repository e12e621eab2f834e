"""RFC 6962 and C2SP, against their published examples."""

from contextlib import closing
from hashlib import sha256
from runpy import run_path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from clearbook.audit.hashes import check_tree
from clearbook.audit.proofs import check_proof
from clearbook.infrastructure.integrity import Discrepancy, merkle
from clearbook.infrastructure.integrity.checkpoints import Checkpoint, PrivateKey, PublicKey
from clearbook.infrastructure.integrity.tree import TREE, Tiles, subtrees
from clearbook.infrastructure.stores import open_store
from tests.support.books import ROOT

# The test leaves and roots that Certificate Transparency publishes for RFC 6962.
LEAVES = ["", "00", "10", "2021", "3031", "40414243", "5051525354555657", "606162636465666768696a6b6c6d6e6f"]
ROOTS = [
    "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855",
    "6e340b9cffb37a989ca544e6bb780a2c78901d3fb33738768511a30617afa01d",
    "fac54203e7cc696cf0dfcb42c92a1d9dbaf70ad9e621f4bd8d98662f00e3c125",
    "aeb6bcfe274b70a14fb067a5e5578264db0fa9b51af5e0ba159158f329e06e77",
    "d37ee418976dd95753c1c73862b9398fa2a2cf9b4ff0fdfe8b30cd95209614b7",
    "4e3bbb1f7b478dcfe71fb631631519a3bca12c9aefca1612bfce4c13a86264d4",
    "76e67dadbcdf1e10e1b74ddc608abd2f98dfb16fbce75277b5232a127f2087ef",
    "ddb89be403809e325750d3d263cd78929c2942b7942a34b77e122c9594a74c8c",
    "5dc9da79a70659a9ad559cb701ded9a2ab9d823aad2f4960cfe370eff4604328",
]
# The example of c2sp.org/signed-note.
EXAMPLE_KEY = "example.com/foo+530d903a+AekyeRrm56hApGFkyQR4ZCbV54Id2LKaANYcrnKv3U2k"
EXAMPLE_SIGNATURE = "Uw2QOkn8srV1yJGh2VYRlL1Tnagv1YEq6TfXppzi2ONncAlTgK7Ztg1ERYNZXsYjOBH3mFXmRKuwHjG1Yu72IneyaQM="


@pytest.fixture
def db(location):
    with closing(open_store(location)) as store, store.writing() as db:
        db.create(TREE)
        yield db


def grow(db, hashes, size):
    tiles = Tiles.reopen(db, size)
    tiles.extend(b"".join(hashes))
    tiles.finish()


def test_roots_and_paths_are_those_of_rfc_6962(db):
    hashes = [sha256(merkle.LEAF_PREFIX.encode() + bytes.fromhex(each)).digest() for each in LEAVES]
    grow(db, hashes, 0)
    assert [merkle.root(subtrees(db), size).hex() for size in range(9)] == ROOTS
    for size in range(1, 9):
        for index in range(size):
            path = merkle.audit_path(subtrees(db), index, size)
            roots = [merkle.root_from_path(hashes[index], each, size, path) for each in range(size + 1)]
            assert [each == bytes.fromhex(ROOTS[size]) for each in roots] == [each == index for each in range(size + 1)]


def in_memory(size):
    leaves = b"".join(sha256(b"%d" % n).digest() for n in range(size))
    return lambda height, index: merkle.fold(leaves[32 * (index << height) : 32 * (index + 1 << height)])


def test_consistency_paths_are_those_of_rfc_6962s_example():
    tree = in_memory(7)
    # The nodes of section 2.1.3, by the leaves under them.
    spans = {"c": (2, 3), "d": (3, 4), "g": (0, 2), "i": (4, 6), "j": (6, 7), "k": (0, 4), "l": (4, 7)}
    node = {name: merkle.root(tree, end, start) for name, (start, end) in spans.items()}
    for old_size, names in ((3, "cdgl"), (4, "l"), (6, "ijk"), (7, "")):
        assert merkle.consistency_path(tree, old_size, 7) == [node[name] for name in names]


def test_only_the_right_path_and_roots_are_consistent():
    tree, wrong = in_memory(33), bytes(32)
    climb = run_path(str(ROOT / "examples" / "check.py"))["climb"]
    for size in range(34):
        for old_size in range(size + 1):
            old, new = merkle.root(tree, old_size), merkle.root(tree, size)
            path = merkle.consistency_path(tree, old_size, size)
            assert merkle.is_consistent(old_size, old, size, new, path)
            assert not merkle.is_consistent(old_size, wrong, size, new, path)
            assert merkle.is_consistent(old_size, old, size, wrong, path) == (old_size == 0 < size)
            altered = [[*path[:at], *part, *path[at + 1 :]] for at in range(len(path)) for part in ([], [wrong])]
            for other in ([*path, wrong], [old, *path], *altered):
                assert not merkle.is_consistent(old_size, old, size, new, other)
            if old_size:
                # The example checker works upwards, where `merkle` works downwards, and they must agree.
                leaf, audit_path = tree(0, old_size - 1), merkle.audit_path(tree, old_size - 1, size)
                assert climb(old_size - 1, size - 1, leaf, audit_path) == (old, new)


def test_a_tree_grown_in_steps_across_tiles_has_the_plain_root(db):
    def plain(hashes):
        while len(hashes) > 1:
            hashes = [
                sha256(b"\1" + b"".join(hashes[n : n + 2])).digest() if hashes[n + 1 : n + 2] else hashes[n]
                for n in range(0, len(hashes), 2)
            ]
        return hashes[0]

    hashes, size = [sha256(b"%d" % n).digest() for n in range(66_000)], 0
    for grown in (1, 255, 256, 257, 1024, 65_536, 66_000):
        grow(db, hashes[size:grown], size)
        size = grown
        assert merkle.root(subtrees(db), size) == plain(hashes[:size])
        check_tree(db, size, [plain(hashes[n : n + 256]) for n in range(0, size - 255, 256)])
    assert merkle.root_from_path(hashes[300], 300, size, merkle.audit_path(subtrees(db), 300, size)) == plain(hashes)


def test_the_signed_note_of_c2sp_is_accepted_and_a_changed_one_is_not():
    key, note = PublicKey.read(EXAMPLE_KEY), f"This is an example message.\n\n— example.com/foo {EXAMPLE_SIGNATURE}\n"
    key.require_signed(note)
    assert str(key) == EXAMPLE_KEY
    with pytest.raises(Discrepancy, match="signature is wrong"):
        key.require_signed(note.replace("an example", "another"))


def test_a_witnesss_signature_is_passed_over():
    house, witness, checkpoint = PrivateKey("house"), PrivateKey("witness"), Checkpoint("house", 7, bytes(32))
    note = witness.sign(str(checkpoint)) + house.sign(str(checkpoint)).rpartition("\n\n")[2]
    assert Checkpoint.read(note, house.public) == Checkpoint.read(note, witness.public) == checkpoint


SIGNER = PrivateKey("house")
SIGNED = Checkpoint("house", 7, bytes(32))


@settings(max_examples=400, derandomize=True, deadline=None, database=None)
@given(st.integers(0, 200), st.integers(0, 3), st.text("\n +=/A0—\0é\ud800", max_size=3))
def test_a_damaged_key_or_checkpoint_is_refused_or_says_the_same(at, cut, text):
    readers = [
        (SIGNER.sign(str(SIGNED)), lambda note: Checkpoint.read(note, SIGNER.public), SIGNED),
        (str(SIGNER.public), PublicKey.read, SIGNER.public),
        (SIGNER.secret(), lambda secret: PrivateKey.read(secret).public, SIGNER.public),
    ]
    for good, read, meaning in readers:
        try:
            assert read(good[:at] + text + good[at + cut :]) == meaning
        except Discrepancy as refused:
            assert refused.message.isprintable()


@pytest.mark.parametrize(
    "text", ["", "[]", "{}", "\0", pytest.param('{"event":{"data":{"a":' + "[" * 200_000, id="deep")]
)
def test_what_is_no_proof_is_refused(text):
    with pytest.raises(Discrepancy, match="not a proof"):
        check_proof(text, SIGNER.public)
