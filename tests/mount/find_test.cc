// Queries over folders, in a mount and with `framefs find`.
#include "tests/fixtures/fixtures.h"
#include "tests/mount/mount_test.h"

namespace framefs::test {
namespace {

using namespace fixtures;
using Find = MountTest;

// Writes logs of every kind, and holds random queries against a plain scan of their lines.
constexpr char kRandomQueries[] = R"py(
import gzip, heapq, lzma, datetime
random.seed(7)
START = 1767607200
def make(i):
    line = {'level': random.choice(['info', 'INFO', 'warn', 'Error', None]), 'status': random.choice([200, 404, 500, 503.5, '500']),
            'id': f'r{random.randrange(3000)}', 'user': {'name': random.choice(['Zoë', 'a/b', 'x'])}, 'tags': random.sample('abcd', 2), 'pad': 'p' * 80}
    del line[random.choice(list(line))]
    seconds = START + i // 3
    when = random.choice([('ts', seconds), ('ts', seconds * 1000), ('time', datetime.datetime.utcfromtimestamp(seconds).isoformat() + 'Z'), None])
    if when:
        line[when[0]] = when[1]
    return (json.dumps(line, ensure_ascii=random.random() < 0.5) + '\n').encode(), line, when and seconds
files = {name: [make(i) for i in range(first, first + 5000)] for name, first in [('a.log', 0), ('b', 2000), ('c', 4000), ('d/e', 0)]}
if not os.path.exists('src/d'):
    os.mkdir('src/d')
    text = {name: b'banner\n' + b''.join(line for line, _, _ in lines) for name, lines in files.items()}
    open('src/a.log', 'wb').write(text['a.log'])
    open('src/b.gz', 'wb').write(gzip.compress(text['b'], 1))
    open('src/c.XZ', 'wb').write(lzma.compress(text['c'][:-1], preset=0))
    subprocess.run(['zstd', '-qo', 'src/d/e.zst'], input=text['d/e'], check=True)
def holds(line, field, sign, wanted):
    for key in field.split('.'):
        if key not in line:
            return False
        line = line[key]
    values = line if isinstance(line, list) else [line]
    equal = any((v if isinstance(v, str) else json.dumps(v)).encode().lower() == wanted.encode().lower() for v in values)
    if sign in ('=', '!='):
        return equal if sign == '=' else line is not None and not equal
    return any(isinstance(v, (int, float)) and eval(f'{v} {sign} {wanted}') for v in values)
def matches(lines, terms, first, last):
    place = 0
    for text, line, seconds in lines:
        if all(holds(line, *term) for term in terms) and (not first or (seconds and first <= seconds <= last)):
            place = seconds or place
            yield place, text
random.seed(int(os.environ['SEED']))
for _ in range(25):
    terms = random.sample([('level', random.choice(['=', '!=']), random.choice(['error', 'info', 'null'])), ('id', '=', f'R{random.randrange(3000)}'),
                           ('status', random.choice(['=', '<', '<=', '>', '>=']), '500'), ('user.name', '=', random.choice(['zoë', 'a/b'])),
                           ('tags', '=', 'c')], random.randint(1, 2))
    words = [''.join(term) for term in terms]
    first = random.choice([0, START + random.randrange(3000)])
    if first:
        words.append('..'.join(time.strftime('%H:%M:%S', time.gmtime(t)) for t in (first, first + 200)))
    expected = b''.join(text for _, text in heapq.merge(*(matches(lines, terms, first, first + 200) for lines in files.values()), key=lambda m: m[0]))
    assert open('mnt/@/find/' + ','.join(words).replace('/', '%2F') + '.jsonl', 'rb').read() == expected, words
    ran = subprocess.run(['framefs', 'find', 'src', '-o', 'index_dir=' + os.environ['INDEXES'], *words], stdout=subprocess.PIPE)
    assert (ran.stdout, ran.returncode) == (expected, 0 if expected else 1), words
)py";

std::string Requests(int first, int end) {
  std::string lines;
  for (int i = first; i < end; ++i)
    absl::StrAppend(&lines, R"({"ts":)", 1'767'607'200 + i / 100, R"(,"id":"r)", i, R"(","pad":")",
                    std::string(200, 'p'), "\"}\n");
  return lines;
}

TEST_F(Find, RandomQueriesEqualAPlainScanWithAndWithoutSavedFilters) {
  for (const std::string setting : {"SEED=1 INDEXES=/dev/null/none ", "SEED=2 INDEXES=idx "}) {
    Mount();
    Python(kRandomQueries, setting);
    Unmount();
  }
}

TEST_F(Find, LaterQueriesDecodeOnlyWhatMayMatchOrIsNew) {
  const Fixture log = Zstd(Cut(Requests(0, 100'000), 100'000));
  Put("a.zst", log.file);
  Output("framefs index --field id -o index_dir=idx src");
  Mount();
  EXPECT_EQ(Get("@/find/id=r77777.jsonl"), Requests(77'777, 77'778));
  EXPECT_EQ(Get("a@/find/id=r5.jsonl"), Requests(5, 6));
  AppendToFile(InSource("a.zst"), ZstdFrame(Requests(100'000, 100'100)));
  Put("new.log", Requests(100'050, 100'051));
  EXPECT_TRUE(Eventually([&] {
    return Get("@/find/id=r100050.jsonl") ==
           Requests(100'050, 100'051) + Requests(100'050, 100'051);
  }));
  EXPECT_LT(Counted("bytes_decoded"), log.view.size() / 10);
}

TEST_F(Find, ResultIsOnlyForThoseWhoMayReadEveryFile) {
  Put("open/a.log", Requests(0, 2));
  Put("mixed/a.log", Requests(0, 2));
  Put("mixed/b.log", Requests(0, 2));
  Output("chmod -R a+rX src");
  Mount("allow_other");
  const std::string query = "/@/find/id=r1.jsonl";
  EXPECT_EQ(Output(kAsNobody + ("cat mnt/mixed" + query + " | wc -l")), "2\n");
  const Fd held(open(InMount("mixed" + query).c_str(), O_RDONLY | O_CLOEXEC));
  Output("chmod 600 src/mixed/b.log; cat mnt" + query);
  for (const std::string command : {"cat mnt/mixed", "stat mnt/mixed", "cat mnt"}) {
    EXPECT_HAS(Run(absl::StrCat(kAsNobody, command, query)).output, "Permission denied");
  }
  EXPECT_EQ(Output(kAsNobody + ("cat mnt/open" + query)), Requests(1, 2));
}

TEST_F(Find, MountOfOneFileSearchesNothingBesideIt) {
  Put("a.log", Requests(0, 2));
  Put("b.log", Requests(0, 2));
  Mount("", "src/a.log");
  EXPECT_EQ(Get("@/find/id=r1.jsonl"), Requests(1, 2));
}

TEST_F(Find, DamageGivesEveryOtherMatchAndThenAnError) {
  const Fixture log = Zstd({Requests(0, 400), Requests(400, 410), Requests(410, 420)});
  Put("bad/a.zst", Flipped(log.file, log.frame_offsets[2] - 1));
  Put("long/a.log", Requests(0, 1) + R"({"id":")" + std::string(17 * kMiB, 'x') + "\"}\n" +
                        R"({"id":"r1","a":")" + std::string(kMiB, 'x') + "\"}\n");
  Put("deep/a.log", R"({"id":)" + std::string(2000, '[') + std::string(2000, ']') + "}\n");
  Put("live/a.zst", log.file.substr(0, log.file.size() - 9));
  Mount();
  const ReadOutcome read = TryRead(InMount("bad/@/find/ts>0.jsonl"));
  EXPECT_BYTES(read.bytes, Requests(0, 400) + Requests(410, 420));
  EXPECT_EQ(read.error, EIO);
  EXPECT_EQ(TryRead(InMount("long/@/find/id=r1.jsonl")).bytes.size(), kMiB + 19);
  EXPECT_EQ(ErrorOf("deep/@/find/id=r1.jsonl"), EIO);
  EXPECT_EQ(Get("live/@/find/id=r1.jsonl"), Requests(1, 2));
  for (const char* cause : {"bad/a.zst: frame 1", "a line's length", "a line's depth"})
    EXPECT_HAS(Get("@/errors.log"), cause);
}

TEST_F(Find, CommandIsLikeGrepAndExplainsSlips) {
  Put("a.log", "\xef\xbb\xbf{\"ts\":1767607200,\"n\":1}\r\n");
  Put("b.gz", GzipMember("{\"ts\":1767707200,\"n\":1}"));
  Put("c.txt", "n=1\n");
  Output("ln -s a.log src/link; ln src/a.log src/same");
  for (const auto& [words, status, output] :
       {std::tuple<std::string, int, std::string>("--files src", 0, "src/a.log\nsrc/b.gz\n"),
        {"src n=1", 0, "{\"ts\":1767607200,\"n\":1}\r\n{\"ts\":1767707200,\"n\":1}\n"},
        {"src --count 'n>=1'", 0, "2\n"},
        {"-H src 2026-01-06..", 0, "src/b.gz:{"},
        {"src/a.log 10:00..10:00", 0, "1767607200"},
        {"src N=1", 1, "no line has the field 'N'"},
        {"src 2026-02-01..2026-01-01", 1, "ends before it starts"},
        {"src 10:00..11:00", 2, "several days"},
        {"src error", 2, "for example: framefs find"},
        {"nowhere n=1", 2, "nowhere: "}}) {
    const Ran ran = Run("framefs find -o index_dir=idx " + words);
    EXPECT_EQ(ran.status, status) << words;
    EXPECT_HAS(ran.output, output);
  }
  Mount();
  EXPECT_EQ(Get("@/find/N=1.jsonl"), "");
  EXPECT_EQ(ErrorOf("@/find/10:00..11:00.jsonl"), ENOENT);
  EXPECT_EQ(ErrorOf("c.txt@/find/n=1.jsonl"), ENOENT);
  Output("grep -q 'no line has' mnt/@/errors.log; grep -q 'several days' mnt/@/errors.log");
}

TEST_F(Find, LiveHplogComparesANameWithEveryField) {
  const std::vector<LogEntry> entries = {{kLogStart, {{"level", "error"}, {"latency_ms", 6.63}}},
                                         {kLogStart + 1, {{"level", "info"}, {"latency_ms", 9.5}}}};
  Put("live.hplog", Hplog(entries, {.closed = false}).file);
  Put("done.hplog", Hplog(entries).file);
  Mount();
  for (const std::string owner : {"live.jsonl", "done.jsonl", ""}) {
    for (const std::string term :
         {"level=error", "latency_ms=6.63", "latency_ms=6.630000", "latency_ms<7"}) {
      EXPECT_EQ(Output(absl::StrCat("grep -c 6.63 'mnt/", owner, "@/find/", term, ".jsonl'")),
                owner.empty() ? "2\n" : "1\n")
          << owner << term;
    }
  }
  EXPECT_EQ(Output("wc -l <'mnt/done.jsonl@/find/level!=info.jsonl'"), "1\n");
}

TEST_F(Find, StaysBoundedOnManyFilesAndOnManyMatches) {
  for (int i = 0; i < 10'000; ++i)
    WriteFile(InSource(absl::StrCat("many/", i / 100, "/", i, ".zst")),
              ZstdFrame(Requests(i, i + 1)));
  const Fixture log = Zstd(Cut(Requests(0, 40'000), 100'000));
  for (int i = 0; i < 16; ++i) Put(absl::StrCat("large/", i, ".zst"), log.file);
  Mount("cache_size=8M", "src", "ulimit -n 256");
  EXPECT_EQ(Output("wc -l <'mnt/many/@/find/ts>0.jsonl'"), "10000\n");
  EXPECT_EQ(Output("cat 'mnt/large/@/find/ts>0.jsonl' | wc -c"),
            absl::StrCat(16 * log.view.size(), "\n"));
  EXPECT_TRUE(!kMemoryIsMeasurable || DaemonStatus("VmHWM") < (8 + 96) * kKiB)
      << DaemonStatus("VmHWM");
}

TEST_F(Find, ConcurrentLongQueryBlocksNoOtherPathAndCanBeInterrupted) {
  Put("huge/a.zst", ZstdFrame(Requests(0, 300'000)) + ZstdZeros(1000 * kGiB, true));
  Put("small/a.log", Requests(0, 2));
  Mount();
  Process caller("exec env --default-signal cat " + InMount("huge/@/find/id=r1.jsonl"));
  ASSERT_TRUE(Eventually([&] { return Counted("bytes_decoded") > 10 * kMiB; }));
  EXPECT_EQ(Get("small/@/find/id=r1.jsonl"), Requests(1, 2));
  EXPECT_EQ(caller.Stop(SIGINT), 128 + SIGINT);
  const Process command("exec framefs find -o index_dir=idx " + InSource("huge") + " id=r1 >" +
                        top_ / "out");
  EXPECT_TRUE(Eventually([&] { return ReadFile(top_ / "out") == Requests(1, 2); }))
      << "it prints as it goes";
}

}  // namespace
}  // namespace framefs::test
