"""The measurements of scripts/bench. Every figure is a median of ratios taken within one round."""
import collections
import contextlib
import json
import os
import pathlib
import random
import statistics
import subprocess
import sys
import tempfile
import time

from chart import draw

MIB = 1 << 20


def seconds(command, folder):
    start = time.perf_counter()
    subprocess.run(["bash", "-o", "pipefail", "-c", command], cwd=folder, check=True, stdout=subprocess.DEVNULL,
                   env=os.environ | {"SHELL": "/bin/bash"})
    return time.perf_counter() - start


@contextlib.contextmanager
def one_core():
    """A round trip between two cores takes half as long again as on one, and the scheduler may choose either."""
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


class Bench:
    def __init__(self, top):
        self.top, self.data, self.point = top, top / "data", top / "mnt"
        self.single, self.slow = top / "single", top / "slow"
        self.point.mkdir()
        self.slow.mkdir()
        subprocess.run(["make_samples", "bench", self.data], check=True)
        seconds("zstd -dc data/bundle/* | zstd -q -1 --stream-size=$(zstd -dc data/bundle/* | wc -c) >data/one.zst;"
                "mksquashfs - bundles.sqfs -quiet -no-progress -comp zstd -Xcompression-level 1"
                " -p '/ d 755 0 0' -p 'all f 644 0 0 zstd -dc data/bundle/*';"
                "mkdir tenth; ln $(ls data/bundle/* | head -n 6) tenth;"
                "mkdir single tree; mv data/one.zst single; zstd -dc data/bundle/* | igzip >single/zipped.gz;"
                "zstd -dc tenth/* | zstd -q -1 >single/one-tenth.zst; zstd -dc tenth/* | igzip >single/zipped-tenth.gz;"
                "zstd -dc $(ls data/bundle/* | head -n 16) | (cd tree; split -b 100K -d -a 4);"
                "tar --sort=name --zstd -cf single/tree.tar.zst -C tree .; rm -r tree;"
                "mkdir small remote; ln $(ls data/bundle/* | head -n 16) remote;"
                "for n in $(seq 10 99); do mkdir small/$n; done;"
                "head -c 100000K <(zstd -dc remote/* 2>/dev/null) | split -b 10K -d -a 4 --filter='cat >small/$((10 + 10#${FILE#x} / 100 % 90))/$FILE';"
                "tar --sort=name --zstd -cf single/small.tar.zst -C small .;"
                "mksquashfs small small.sqfs -quiet -no-progress -comp zstd -Xcompression-level 3; rm -r small;"
                "framefs index -o index_dir=indexes data single;"
                "framefs index --field did -o index_dir=indexes data/bundle", top)
        tiny = subprocess.run(["zstd"], input=b"line\n", capture_output=True, check=True).stdout
        for count in (10_000, 100_000):
            (top / str(count)).mkdir()
            # Hard links keep 110,000 files from taking a block each.
            for i in range(count):
                path = top / f"{count}/{i}.zst"
                path.write_bytes(tiny) if i % 1000 == 0 else path.hardlink_to(top / f"{count}/{i - i % 1000}.zst")
        self.did = json.loads(subprocess.check_output(["framefs", "cat", self.data / "bundle/000002.jsonl@/ops/4711.json"]))["did"]
        time.sleep(2)
        with self.mounted():
            self.sizes = {name: sum(path.stat().st_size for path in self.point.glob(pattern))
                          for name, pattern in [("bundle", "bundle/*"), ("xorb", "xorb/*"), ("hplog", "hplog/*"),
                                                ("blp", "blp/*"), ("store", "store/*.bin")]}

    @contextlib.contextmanager
    def serving(self, command, point=None):
        daemon = subprocess.Popen(command)
        try:
            while not os.path.ismount(point or self.point):
                if daemon.poll() is not None:
                    sys.exit(f"{command[0]} did not mount")
                time.sleep(0.002)
            yield daemon
        finally:
            daemon.terminate()
            daemon.wait()

    def mounted(self, options="", source=None, saved=True):
        indexes = self.top / "indexes" if saved else tempfile.mkdtemp(dir=self.top)
        return self.serving(["framefs", source or self.data, self.point, "-f", "-o", f"index_dir={indexes},{options}"])

    def timed(self, command, **mount):
        """Seconds on a fresh mount, and the daemon's peak memory in MiB."""
        with self.mounted(**mount) as daemon:
            elapsed = seconds(command, self.point)
            status = pathlib.Path(f"/proc/{daemon.pid}/status").read_text()
            return elapsed, int(status.split("VmHWM:")[1].split()[0]) / 1024

    def read_bundles(self, readers):
        """Seconds for the same eight processes, so many at a time."""
        return self.timed(f"echo bundle/* | xargs -P {readers} -n 8 cat")[0]

    def second_read_of_copies(self):
        """Seconds to read unpacked bundles from memory: what the kernel alone takes."""
        with tempfile.TemporaryDirectory(dir="/dev/shm") as copies:
            seconds(f"zstd -dq --output-dir-flat {copies} bundle/*", self.data)
            seconds("cat *", copies)
            return seconds("cat *", copies)

    def random_read(self, paths, tries=200):
        """The median time to read one page at random."""
        rng, times = random.Random(1), []
        for path in rng.choices(paths, k=tries):
            with open(path, "rb", buffering=0) as file:
                os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_RANDOM)
                offset = rng.randrange(os.fstat(file.fileno()).st_size) // 4096 * 4096
                start = time.perf_counter()
                os.pread(file.fileno(), 4096, offset)
                times.append(time.perf_counter() - start)
        return statistics.median(times)

    def hot_hit_rate(self):
        """The share of reads of 12 MB of bundles that decode nothing, while 400 MB of xorbs are scanned."""
        def decoded():
            return json.loads((self.point / "@/stats.json").read_text())["bytes_decoded"]

        with self.mounted("cache_size=64M,direct_io"), contextlib.ExitStack() as stack:
            files = [stack.enter_context(path.open("rb")) for path in sorted(self.point.glob("bundle/*"))[:2]]
            size, rng = min(os.fstat(file.fileno()).st_size for file in files), random.Random(1)

            def touch():
                os.pread(rng.choice(files).fileno(), 100, rng.randrange(size))

            for _ in range(3000):
                touch()
            before, reads = decoded(), 0
            with subprocess.Popen("cat xorb/*", shell=True, cwd=self.point, stdout=subprocess.DEVNULL) as scan:
                while scan.poll() is None:
                    touch()
                    reads += 1
                    time.sleep(0.001)  # slowly enough that plain LRU would lose the set
            return 100 * (1 - (decoded() - before - self.sizes["xorb"]) / (size / 100) / reads)

    def speeds(self):
        """Multiples of the speed of zstd -dc on as many bytes of bundles."""
        unpack = seconds("zstd -dc bundle/*", self.data)
        with self.serving(["squashfuse", "-f", self.top / "bundles.sqfs", self.point]):
            yield "squashfuse, the same bytes", unpack / seconds("cat all", self.point)
        for label, name, pattern in [("bundles", "bundle", "*"), ("xorbs", "xorb", "*"), ("xorbs with footer hashes", "store", "*.bin"),
                                     ("hplog", "hplog", "*"), ("Bloscpack", "blp", "*")]:
            yield label, unpack * self.sizes[name] / self.sizes["bundle"] / self.timed(f"cat {name}/{pattern}")[0]
        with self.mounted():
            seconds("cat bundle/*", self.point)
            yield "bundles, second read", unpack / seconds("cat bundle/*", self.point)
        yield "unpacked on tmpfs, second read", unpack / self.second_read_of_copies()

    def against_tools(self):
        """For each job: its name, the usual tool, and the seconds that framefs and that tool take."""
        for label, view, tool in [("one zstd frame", "one", "zstd -dc one.zst"), ("gzip", "zipped", "gzip -dc zipped.gz")]:
            unpack = seconds(tool, self.single)
            for state, saved in (("the first time", False), ("again", True)):
                yield f"read {label}, {state}", f"`{tool[:8]}`", self.timed(f"cat {view}", source=self.single, saved=saved)[0], unpack
        unpack = seconds("gzip -dc zipped.gz | tail -n 1", self.single)
        yield "read the last line of gzip, again", "`gzip -dc`, `tail`", self.timed("tail -n 1 zipped", source=self.single)[0], unpack
        yield "read bundles with `direct_io`", "`zstd -dc`", self.timed("cat bundle/*", options="direct_io")[0], seconds("zstd -dc bundle/*", self.data)
        unpack = seconds("zstd -dc go/*", self.data)
        for state, saved in (("the first time", False), ("again", True)):
            yield f"read bundles that have no checksums, {state}", "`zstd -dc`", self.timed("cat go/*", saved=saved)[0], unpack
        yield from self.queries()
        yield from self.archives()
        yield from self.slow_source()

    def queries(self):
        scan = seconds(f"zstd -dc * | grep -F {self.did} | cat", self.data / "bundle")
        for state, saved in (("the first time", False), ("again", True)):
            yield f"find a rare value in bundles, {state}", "`zstd -dc`, `grep -F`", self.timed(f"cat bundle/@/find/did={self.did}.jsonl", saved=saved)[0], scan
        first = seconds(f"framefs find -o index_dir={tempfile.mkdtemp(dir=self.top)} zipped.gz did={self.did} | cat", self.single)
        yield "find a rare value in gzip, the first time", "`gzip -dc`, `grep -F`", first, seconds(f"gzip -dc zipped.gz | grep -F {self.did} | cat", self.single)

    def archives(self):
        member = self.timed("cat tree.tar@/files/x0500", source=self.single)[0]
        yield "restore one file from tar, again", "`tar -xOf`", member, seconds("tar -xOf tree.tar.zst ./x0500", self.single)
        with tempfile.TemporaryDirectory(dir=self.top) as out:
            tree = self.timed(f"cp -a tree.tar@/files {out}", source=self.single)[0]
            yield "restore all files from tar, again", "`tar -x`", tree, seconds(f"tar -xf tree.tar.zst -C {out}", self.single)
        with self.serving(["squashfuse_ll", "-f", self.top / "small.sqfs", self.point]):
            peer = seconds("grep -rc pds7.example . | cat", self.point)
        yield "`grep -r` over small files in tar, again", "squashfuse", self.timed("grep -rc pds7.example small.tar@/files | cat", source=self.single)[0], peer

    def slow_source(self):
        def on_slow_source(measure):
            with self.serving(["slow_mount", self.top / "remote", self.slow], self.slow):
                return measure()

        fetch = on_slow_source(lambda: seconds("cat *", self.slow))
        for label, command in (("`ls -l` of", "ls -l"), ("read", "cat *")):
            elapsed = on_slow_source(lambda: self.timed(command, source=self.slow, saved=False)[0])
            yield f"{label} bundles on a slow source, the first time", "`cat` of the stored files", elapsed, fetch

    def growth_of_seeking(self):
        for label, view in (("one zstd frame", "one"), ("gzip", "zipped")):
            reads = []
            for name in (f"{view}-tenth", view):
                with self.mounted("cache_size=8M,direct_io", source=self.single):
                    # So few that they seldom meet a decoder that an earlier read has left.
                    reads.append(self.random_read([self.point / name], tries=9))
            yield f"{label}, 40 to 400 MB: growth of one random read", reads[1] / reads[0]
        few, many = (self.timed(f"cat @/find/did={self.did}.jsonl", source=source)[0] for source in (self.top / "tenth", self.data / "bundle"))
        yield "6 to 64 bundles: growth of a later query's time", many / few

    def others(self):
        """Figures for those who change the code. A growth of 1 means linear time, or a constant cost per read."""
        yield from self.growth_of_seeking()
        unpack = seconds("zstd -dc bundle/*", self.data)
        yield "`ls -lR`, no index: time / `zstd -dc`", self.timed("ls -lR bundle hplog xorb", saved=False)[0] / unpack
        yield "`ls -lR`, saved indexes: time / `zstd -dc`", self.timed("ls -lR bundle hplog xorb")[0] / unpack
        yield "five-minute query, no index: time / `zstd -dc`", self.timed("cat hplog/0.jsonl@/find/10:05..10:09,level=error.jsonl", saved=False)[0] / unpack
        together = self.read_bundles(8)
        yield "8 readers: time / one reader", together / self.timed("cat bundle/*")[0]
        yield "8 readers: time / the same 8 in turn", together / self.read_bundles(1)
        yield "shard file: time / its xorbs", self.timed("cat store/model.mdb@/files/*")[0] / self.timed("cat store/*.bin")[0]
        elapsed, peak = self.timed("cat trace.json", saved=False)
        yield "Automerge, 259,778 edits: time / `zstd -dc`", elapsed / unpack
        yield "Automerge, 259,778 edits: peak MiB", peak
        yield "one frame of 10x a 40 MiB cache: peak MiB", self.timed("cat one", options="cache_size=40M", source=self.single)[1]
        yield "hot set beside a scan: hit rate, %", self.hot_hit_rate()
        for label, small, large, scale in [("40 to 400 MB", self.top / "tenth", self.data / "bundle", 64 / 6),
                                           ("10,000 to 100,000 files", self.top / "10000", self.top / "100000", 10)]:
            totals, reads = [], []
            for source in (small, large):
                totals.append(self.timed("find -type f -exec cat {} +", source=source)[0])
                with one_core(), self.mounted(source=source):
                    reads.append(self.random_read([self.point / name[:-4] for name in os.listdir(source)]))
            yield f"{label}: growth of time per file", totals[1] / totals[0] / scale
            yield f"{label}: growth of one random read", reads[1] / reads[0]


def main():
    rounds, chart = int(sys.argv[1]), pathlib.Path(sys.argv[2])
    speeds, tools, others = (collections.defaultdict(list) for _ in range(3))
    with tempfile.TemporaryDirectory() as top:
        bench = Bench(pathlib.Path(top))
        for _ in range(rounds):
            for job, tool, ours, theirs in bench.against_tools():
                tools[job, tool].append((ours, theirs, theirs / ours))
            for table, rows in ((speeds, bench.speeds()), (others, bench.others())):
                for label, value in rows:
                    table[label].append(value)
    print("| Job | framefs | Other tool | Its time | Speed of framefs |\n|---|---:|---|---:|---:|")
    for (job, tool), results in tools.items():
        ours, theirs, ratio = map(statistics.median, zip(*results))
        print(f"| {job} | {ours * 1000:.0f} ms | {tool} | {theirs * 1000:.0f} ms | {ratio:.{int(ratio < 10)}f}× |")
    for heading, table in (("Read, with saved indexes | Speed / `zstd -dc`", speeds), ("Measure | Value", others)):
        print(f"\n| {heading} |\n|---|---:|")
        for label, values in table.items():
            print(f"| {label} | {statistics.median(values):.2f} |")
    chart.write_text(draw({label: statistics.median(values) for label, values in speeds.items()}))


main()
