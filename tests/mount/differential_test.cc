// Every way to ask a query must give the answer of a simple model, while the logs change.
// FRAMEFS_SEED and FRAMEFS_ROUNDS make another or a longer run.
#include <filesystem>

#include "tests/mount/mount_test.h"
#include "tests/mount/query_model.h"

namespace framefs::test {
namespace {

using namespace fixtures;

struct ModelLog {
  std::string suffix;  // of its codec
  std::vector<ModelRecord> records;
};

// Gives whole streams, so that the results can be joined.
std::string Encoded(const std::string& suffix, const std::vector<ModelRecord>& records) {
  std::string text;
  std::vector<LogEntry> entries;
  for (const ModelRecord& record : records) {
    text += record.stored;
    entries.push_back(record.entry);
  }
  if (suffix == ".hplog") return Hplog(entries).file;
  if (suffix == ".gz") return GzipMember(text);
  if (suffix == ".xz") return XzStream(text);
  if (suffix == ".bz2") return Bzip2Stream(text);
  if (suffix == ".lz4") return Lz4Frame(text);
  if (suffix != ".zst") return text;
  if (text.empty()) return ZstdFrame("");
  return Zstd(Cut(text, 150'000), {.content_size = text.size() % 2 == 0}).file;
}

// Label: threads
class Differential : public MountTest {
 protected:
  static constexpr size_t kMostRecords = 2500;

  // As with logrotate, the last of `rotations_` is app.log, and the one before it app.log.1.
  std::string ViewOf(size_t rotation) const {
    const size_t age = rotations_.size() - 1 - rotation;
    return age == 0 ? "app.log" : absl::StrCat("app.log.", age);
  }
  std::string PathOf(size_t rotation) const {
    return InSource(ViewOf(rotation) + rotations_[rotation].suffix);
  }

  void Rotate() {
    std::vector<std::string> old_paths;
    for (size_t i = 0; i < rotations_.size(); ++i) old_paths.push_back(PathOf(i));
    const std::vector<std::string> suffixes = {"",     "",    ".gz",  ".zst",
                                               ".zst", ".xz", ".bz2", ".lz4"};
    rotations_.push_back(
        {suffixes[logs_.Below(suffixes.size())], logs_.JsonRecords(logs_.Below(kMostRecords))});
    for (size_t i = 0; i < old_paths.size(); ++i) std::filesystem::rename(old_paths[i], PathOf(i));
    Write(rotations_.size() - 1);
  }

  // In place, or by a rename.
  void Write(size_t rotation) {
    const ModelLog& log = rotations_[rotation];
    const auto write = logs_.Below(2) == 0 ? WriteFile : ReplaceFile;
    write(PathOf(rotation), Encoded(log.suffix, log.records));
  }

  void WriteHplog() {
    hplog_records_ = logs_.HplogRecords(1 + logs_.Below(kMostRecords));
    Put("z.hplog", Encoded(".hplog", hplog_records_));
  }

  void ChangeSomething() {
    const size_t rotation = logs_.Below(rotations_.size());
    std::vector<ModelRecord>& records = rotations_[rotation].records;
    const std::vector<ModelRecord> more = logs_.JsonRecords(1 + logs_.Below(kMostRecords / 4));
    switch (logs_.Below(6)) {
      case 0:
        Rotate();
        break;
      case 1:
        WriteHplog();
        break;
      case 2:  // truncated
        records.resize(logs_.Below(records.size() + 1));
        Write(rotation);
        break;
      case 3:  // written anew, with one record changed and some more
        if (!records.empty()) records[logs_.Below(records.size())] = logs_.JsonRecords(1)[0];
        records.insert(records.end(), more.begin(), more.end());
        Write(rotation);
        break;
      default:
        records.insert(records.end(), more.begin(), more.end());
        AppendToFile(PathOf(rotation), Encoded(rotations_[rotation].suffix, more));
    }
  }

  std::string ByCommand(const std::string& path, const std::string& indexes,
                        const ModelQuery& query) const {
    const Ran ran = Run(absl::StrCat("framefs find --no-messages -o index_dir=", indexes, " ", path,
                                     " '", query.Words("' '"), "'"));
    EXPECT_EQ(ran.status, ran.output.empty() ? 1 : 0);
    return ran.output;
  }

  // A mount may take two seconds to show a change.
  void ExpectInMount(const std::string& owner, const ModelQuery& query,
                     const std::string& expected) const {
    const std::string name = owner + "@/find/" + query.Words(",") + ".jsonl";
    if (Eventually([&] { return Get(name) == expected; })) return;
    EXPECT_BYTES(Get(name), expected) << name << Get("@/errors.log");
  }

  // Returns whether anything matches.
  bool Compare(const ModelQuery& query) {
    SCOPED_TRACE(query.Words(" "));
    std::vector<QueriedFile> files;
    files.reserve(rotations_.size() + 1);
    for (size_t i = 0; i < rotations_.size(); ++i)
      files.push_back({ViewOf(i), &rotations_[i].records, std::filesystem::is_empty(PathOf(i))});
    files.push_back({"z.jsonl", &hplog_records_});
    const std::string expected = query.AnswerOn(files);
    EXPECT_BYTES(ByCommand("src", "idx", query), expected);
    Output("rm -rf none");
    EXPECT_BYTES(ByCommand("src", "none", query), expected);
    ExpectInMount("", query, expected);

    const size_t one = logs_.Below(rotations_.size());
    EXPECT_BYTES(ByCommand(PathOf(one), "idx", query), query.AnswerOn({files[one]}));
    ExpectInMount(ViewOf(one), query, query.AnswerOn({files[one]}));
    ExpectInMount("z.jsonl", query, query.AnswerOn({files.back()}));
    return !expected.empty();
  }

  RandomLogs logs_{NumberFromEnvironment("FRAMEFS_SEED", 1)};
  std::vector<ModelLog> rotations_;  // oldest first
  std::vector<ModelRecord> hplog_records_;
};

TEST_F(Differential, EveryWayToAskGivesTheModelsAnswer) {
  constexpr uint64_t kQueriesPerRound = 4;
  const uint64_t rounds = NumberFromEnvironment("FRAMEFS_ROUNDS", 10);
  for (int i = 0; i < 3; ++i) Rotate();
  WriteHplog();
  Mount();
  uint64_t with_matches = 0;
  for (uint64_t round = 0; round < rounds && !HasFailure(); ++round) {
    SCOPED_TRACE(absl::StrCat("round ", round));
    for (uint64_t i = 0; i < kQueriesPerRound; ++i) {
      if (Compare(logs_.Query())) ++with_matches;
    }
    ChangeSomething();
    ChangeSomething();
  }
  EXPECT_GT(with_matches, rounds * kQueriesPerRound / 3);
}

}  // namespace
}  // namespace framefs::test
