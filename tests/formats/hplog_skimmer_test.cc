// A query skims runs of similar entries. It must answer as if it had parsed each one.
#include <functional>
#include <random>

#include "absl/strings/str_split.h"
#include "tests/fixtures/fixtures.h"
#include "tests/support/expect.h"
#include "tests/support/folder.h"
#include "tests/support/shelf.h"

namespace framefs::test {
namespace {

using namespace fixtures;

// Sizes lie on both sides of the steps from one varint byte to two, and to three.
std::string TextOfAwkwardSize(std::mt19937_64& random) {
  constexpr std::array<size_t, 8> kSizes = {0, 1, 5, 5, 127, 128, 129, 300};
  std::string text(random() % 200 == 0 ? 16383 + random() % 2 : kSizes.at(random() % 8), 'x');
  return text;
}

// Runs of entries with one set of fields, in which the fields that are asked for come and go,
// repeat, and change their place, type and size.
std::vector<LogEntry> LogOfChangingShapes(size_t count, uint64_t nanos_apart) {
  std::mt19937_64 random(7);
  std::vector<LogEntry> entries;
  for (uint64_t shape = 0; entries.size() < count;) {
    if (random() % 400 == 0 || entries.empty()) shape = random();
    const auto has = [&](unsigned bit) { return (shape >> bit & 1) != 0; };
    const auto rarely = [&] { return random() % 30 == 0; };
    const auto level = [&] {
      return std::string(rarely() ? "Error" : rarely() ? "DEBUG" : "INFO");
    };
    LogEntry entry{kLogStart + entries.size() * nanos_apart, {}};
    auto& fields = entry.fields;
    if (has(0)) fields.emplace_back("text", TextOfAwkwardSize(random));
    if (has(1) || has(2)) fields.emplace_back("level", level());
    if (has(3)) fields.emplace_back("dump", std::string(rarely() ? 201 : 200, 'y'));
    if (has(4) && has(5)) fields.emplace_back("level", level());
    const int64_t code = rarely() ? -500 : 200;
    if (has(6)) fields.emplace_back("code", has(7) ? LogValue(code) : std::to_string(code));
    if (has(8)) fields.emplace_back("ok", rarely() ? LogValue(nullptr) : !rarely());
    entries.push_back(std::move(entry));
  }
  return entries;
}

bool Holds(const LogEntry& entry, const std::string& name, const LogValue& wanted) {
  return std::ranges::any_of(entry.fields, [&](const auto& field) {
    return field.first == name && field.second == wanted;
  });
}

void ExpectEveryMatchAndNoOther(const std::vector<LogEntry>& entries) {
  using Wanted = std::function<bool(const LogEntry&)>;
  const Wanted error = [](const LogEntry& entry) {
    return Holds(entry, "level", std::string("Error"));
  };
  const Wanted failed = [](const LogEntry& entry) {
    return Holds(entry, "code", int64_t{-500}) || Holds(entry, "code", std::string("-500"));
  };
  const auto in_time = [](const LogEntry& entry) {
    return entry.time >= kLogStart + 10 * kNanosPerSecond &&
           entry.time <= kLogStart + 11 * kNanosPerSecond;
  };
  const std::vector<std::pair<std::string, Wanted>> queries = {
      {"level=error", error},
      {"code=-500", failed},
      {"code=-500,level=error",
       [&](const LogEntry& entry) { return error(entry) && failed(entry); }},
      {"ok=false", [](const LogEntry& entry) { return Holds(entry, "ok", false); }},
      {"text=", [](const LogEntry& entry) { return Holds(entry, "text", std::string()); }},
      {"dump=" + std::string(201, 'y'),
       [](const LogEntry& entry) { return Holds(entry, "dump", std::string(201, 'y')); }},
      {"10:00:10..10:00:11", in_time}};

  Shelf shelf;
  const Fixture log = Hplog(entries);
  shelf.Put("a.hplog", log.file);
  const std::vector<absl::string_view> lines = absl::StrSplit(log.view, '\n');
  for (const auto& [terms, wanted] : queries) {
    std::string expected;
    for (size_t i = 0; i < entries.size(); ++i) {
      if (wanted(entries[i])) absl::StrAppend(&expected, lines[i], "\n");
    }
    EXPECT_FALSE(expected.empty()) << terms;
    EXPECT_BYTES(shelf.Text("a.hplog@/find/" + terms + ".jsonl"), expected) << terms;
  }
}

TEST(Skimming, FindsEveryMatchAsEntriesChangeTheirShape) {
  ExpectEveryMatchAndNoOther(LogOfChangingShapes(30'000, kNanosPerSecond / 200));
}

TEST(Skimming, FindsEveryMatchInABlockThatIsReadInBatches) {
  ExpectEveryMatchAndNoOther(LogOfChangingShapes(50'000, kNanosPerSecond / 2000));
}

TEST(Skimming, RefusesExactlyTheBlocksThatTheViewRefuses) {
  constexpr size_t kSpoiledTail = 300;  // a few entries, long after skimming has begun
  const std::vector<LogEntry> entries = ServerLog(150, 1000);
  Shelf shelf;
  size_t refused = 0;
  size_t tried = 0;
  const auto check = [&](const std::function<void(std::string&)>& spoil) {
    const std::string name = absl::StrCat(tried++, ".hplog");
    shelf.Put(name, Hplog(entries, {.bloom = false, .spoil = spoil}).file);
    const bool valid = shelf.Read(name).ok();
    EXPECT_EQ(shelf.Read(name + "@/find/level=none.jsonl").ok(), valid) << name;
    if (!valid) ++refused;
  };
  for (size_t back = 1; back <= kSpoiledTail; ++back) {
    for (const int bit : {0, 3, 7}) {
      check([&](std::string& raw) { raw = Flipped(raw, raw.size() - back, bit); });
    }
    check([&](std::string& raw) { raw.resize(raw.size() - back); });
  }
  EXPECT_GT(refused, kSpoiledTail);
  EXPECT_LT(refused, tried);
}

}  // namespace
}  // namespace framefs::test
