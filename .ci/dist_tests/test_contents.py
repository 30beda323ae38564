"""What can be told of each file in dist/ without running it."""

import hashlib
import re
import struct
import tarfile
import unittest
import zipfile
from pathlib import Path

import lief

DIST = Path("dist")
COMMANDS = ["bril2flat", "flat2bril", "flatbril"]
NOTICES = "LICENSE-THIRD-PARTY.txt"


def unpack(wheel: Path, folder: str) -> dict[str, bytes]:
    """Returns the files of a wheel that are in the folder whose path ends so."""
    with zipfile.ZipFile(wheel) as files:
        names = [Path(name) for name in files.namelist()]
        return {
            name.name: files.read(str(name))
            for name in names
            if str(name.parent).endswith(folder)
        }


class Contents(unittest.TestCase):
    def wheels(self, tag: str) -> list[tuple[Path, str, tuple[int, int]]]:
        """Returns each wheel for a system, with its processor and least version."""
        found = []
        for wheel in DIST.glob(f"*-{tag}_*.whl"):
            match = re.search(rf"-{tag}_(\d+)_(\d+)_(\w+)\.whl", wheel.name)
            assert match, wheel
            found.append((wheel, match[3], (int(match[1]), int(match[2]))))
        if not found:
            self.skipTest(f"there is no {tag} wheel")
        return found

    def test_each_wheel_has_the_licences_and_an_archive_of_the_same(self) -> None:
        archives = []
        for path in DIST.glob("archives/*"):
            with tarfile.open(path) as archive:
                streams = {
                    Path(it.name).name: archive.extractfile(it) for it in archive
                }
                archives.append({name: it.read() for name, it in streams.items() if it})
        self.assertTrue(archives)
        self.assertEqual(len(archives), len(list(DIST.glob("*.whl"))))
        for wheel in DIST.glob("*.whl"):
            binaries = unpack(wheel, ".data/scripts")
            licences = unpack(wheel, ".dist-info/licenses")
            self.assertEqual(sorted(binaries), COMMANDS)
            self.assertEqual(sorted(licences), ["LICENSE", NOTICES])
            for words in ["inferno", "CDDL", "cranelift-codegen", "LLVM Exceptions"]:
                self.assertIn(words, licences[NOTICES].decode())
            wanted = (binaries | licences).items()
            self.assertTrue(any(wanted <= it.items() for it in archives), wheel)

    def test_no_description_links_to_a_file_that_pypi_lacks(self) -> None:
        for wheel in DIST.glob("*.whl"):
            description = unpack(wheel, ".dist-info")["METADATA"].decode()
            self.assertIn("# flatbril", description)
            self.assertNotRegex(description, r'(\]\(|src=")(?!https:|#)')

    def test_linux_binaries_load_only_the_c_library_that_the_tag_names(self) -> None:
        machines = {"x86_64": lief.ELF.ARCH.X86_64, "aarch64": lief.ELF.ARCH.AARCH64}
        for wheel, processor, least in self.wheels("manylinux"):
            for name, data in unpack(wheel, ".data/scripts").items():
                with self.subTest(wheel=wheel.name, command=name):
                    binary = lief.ELF.parse(data)
                    assert binary
                    self.assertEqual(binary.header.machine_type, machines[processor])
                    loaded = [
                        it for it in binary.libraries if "ld-linux" not in str(it)
                    ]
                    self.assertEqual(loaded, ["libc.so.6"])
                    versions = re.findall(rb"GLIBC_(\d+)\.(\d+)", data)
                    self.assertLessEqual(
                        max((int(a), int(b)) for a, b in versions), least
                    )
                    # As build.rs asks, for a quick start.
                    self.assertFalse(name == "flatbril" and binary.is_pie)

    def test_macos_binaries_are_what_the_tag_says(self) -> None:
        cpu = lief.MachO.Header.CPU_TYPE
        machines = {"x86_64": cpu.X86_64, "arm64": cpu.ARM64}
        for wheel, processor, least in self.wheels("macosx"):
            for name, data in unpack(wheel, ".data/scripts").items():
                with self.subTest(wheel=wheel.name, command=name):
                    fat = lief.MachO.parse(data)
                    binary = fat.at(0) if fat else None
                    assert binary
                    self.assertEqual(binary.header.cpu_type, machines[processor])
                    new, old = binary.build_version, binary.version_min
                    version = new.minos if new else old.version if old else []
                    self.assertEqual(tuple(version), (*least, 0))
                    # A list, since macOS 26 aborts if a library is named twice.
                    loaded = [library.name for library in binary.libraries]
                    self.assertEqual(loaded, ["/usr/lib/libSystem.B.dylib"])
                    if processor == "arm64":
                        for segment in binary.segments:
                            self.assertEqual(segment.virtual_address % (16 << 10), 0)
                        assert binary.code_signature, "arm64 runs only signed code"
                        self.assert_signed(data, binary.code_signature.data_offset)

    def assert_signed(self, data: bytes, start: int) -> None:
        """Checks the ad hoc signature at `start` as the kernel does: page by page."""
        magic, _, _, _, offset = struct.unpack_from(">5I", data, start)
        self.assertEqual(magic, 0xFADE0CC0)
        directory = data[start + offset :]
        fields = struct.unpack_from(">9I4B", directory)
        magic, _, _, flags, hashes, _, _, count, limit, size, _, _, page_bits = fields
        self.assertEqual((magic, limit, size), (0xFADE0C02, start, 32))
        # The Hardened Runtime would refuse the JIT its executable memory.
        ad_hoc, hardened = 0x2, 0x10000
        self.assertEqual(flags & (ad_hoc | hardened), ad_hoc)
        page = 1 << page_bits
        pages = (data[at : min(at + page, limit)] for at in range(0, limit, page))
        digests = b"".join(hashlib.sha256(it).digest() for it in pages)
        self.assertTrue(digests == directory[hashes : hashes + count * size])
