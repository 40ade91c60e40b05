// One process changes files in every way while others use them. Each byte must belong to a version
// that the reader may see, and each error must have a cause. FRAMEFS_MODEL_SEED picks another run.

#include <dirent.h>
#include <grp.h>
#include <sys/mman.h>
#include <sys/wait.h>

#include <filesystem>
#include <iostream>
#include <map>
#include <random>
#include <set>
#include <thread>

#include "tests/mount/model.h"
#include "tests/mount/mount_test.h"

namespace framefs::test {
namespace {

// The manual promises that a change shows within this.
constexpr std::chrono::seconds kLag(2);

class Writer {
 public:
  Writer(Model& model, std::string folder, uint64_t seed)
      : model_(model), folder_(std::move(folder)), random_(seed) {}

  void Replace(size_t name) {
    const uint32_t file = StartFile();
    WriteFile(folder_ + "../new", "");
    Append(name, file, folder_ + "../new");
    Change(name, {file}, [&] { std::filesystem::rename(folder_ + "../new", PathOf(name)); });
  }

  // Most steps are appends, or any error would have a cause.
  void Step() {
    const size_t name = random_() % kModelNames;
    const NameState now = model_.Now(name);
    const uint64_t choice = random_() % 300;
    if (now.file == 0 || choice == 0 || model_.file(now.file).pieces == kMostPieces)
      return Replace(name);
    if (choice == 1) {
      Span& truncation = model_.file(now.file).truncation;
      truncation.begin = Clock::now();
      Change(name, {0, now.is_private}, [&] { WriteFile(PathOf(name), ""); });
      truncation.end = Clock::now();
      const uint32_t file = StartFile();
      Change(name, {file, now.is_private}, [&] { Append(name, file, PathOf(name)); });
    } else if (choice == 2) {
      Change(name, {}, [&] { std::filesystem::remove(PathOf(name)); });
    } else if (choice == 3) {
      const size_t other = (name + kModelFormats) % kModelNames;
      Change(other, now, [&] {
        Change(name, {}, [&] { std::filesystem::rename(PathOf(name), PathOf(other)); });
      });
    } else if (choice == 4) {
      Change(name, {now.file, !now.is_private},
             [&] { chmod(PathOf(name).c_str(), now.is_private ? 0644 : 0600); });
    } else {
      Append(name, now.file, PathOf(name));
    }
  }

 private:
  std::string PathOf(size_t name) const { return folder_ + SourceNameOf(name); }

  uint32_t StartFile() {
    const uint32_t number = model_.NewFile();
    std::construct_at(&model_.file(number));
    return number;
  }

  void Change(size_t name, NameState state, const std::function<void()>& change) {
    Span& span = model_.Begin(name, state);
    change();
    span.end = Clock::now();
  }

  void Append(size_t name, uint32_t number, const std::string& path) {
    ModelFile& file = model_.file(number);
    const std::string bytes = PieceOf(name, number, file.pieces).file;
    Span& span = file.appends.at(file.pieces);
    span.begin = Clock::now();
    ++file.pieces;
    AppendToFile(path, bytes);
    span.end = Clock::now();
  }

  Model& model_;
  const std::string folder_;
  std::mt19937_64 random_;
};

class Reader {
 public:
  Reader(Model& model, std::string folder, uint64_t seed)
      : model_(model), folder_(std::move(folder)), random_(seed) {}

  void Step() {
    name_ = random_() % kModelNames;
    since_ = Clock::now() - kLag;
    const uint64_t choice = random_() % 20;
    choice == 0 ? List() : choice < 5 ? Stat() : Read(choice < 9);
    ++model_.operations;
  }

 private:
  struct Known {
    std::string view;
    std::vector<size_t> ends;
    size_t stored_size = 0;
  };

  std::vector<NameState> States() const { return model_.StatesOf(name_, since_, Clock::now()); }
  std::string Path() const { return folder_ + ViewNameOf(name_); }
  bool WasTruncated(uint32_t file) const {
    return model_.file(file).truncation.begin.load() < Clock::now();
  }

  const Known& KnownOf(uint32_t file) {
    if (known_.size() > 500) known_.erase(known_.begin());
    Known& known = known_[file];
    for (auto piece = static_cast<uint32_t>(known.ends.size()); piece < model_.file(file).pieces;
         ++piece) {
      const fixtures::Fixture added = PieceOf(name_, file, piece);
      known.view += added.view;
      known.stored_size += added.file.size();
      known.ends.push_back(known.view.size());
    }
    return known;
  }

  // What must show by now of a file that has not been truncated.
  size_t LeastSize(uint32_t file, Clock::time_point then) {
    size_t least = 0;
    for (size_t piece = 0; const size_t end : KnownOf(file).ends) {
      if (model_.file(file).appends.at(piece++).end.load() < then) least = end;
    }
    return WasTruncated(file) ? 0 : least;
  }

  void Require(bool holds, const std::string& what) {
    if (!holds && ++model_.faults < 20)
      std::cerr << absl::StrCat("fault: ", ViewNameOf(name_), ", user ", getuid(), ": ", what,
                                "\n");
  }

  void Explain(int error, const std::string& call, const std::vector<NameState>& states) {
    ++model_.explained_errors;
    Require(std::ranges::any_of(states,
                                [&](NameState state) {
                                  if (error == ENOENT) return state.file == 0;
                                  return error == EACCES ? state.is_private && getuid() != 0
                                                         : error == EIO && state.file != 0 &&
                                                               WasTruncated(state.file);
                                }),
            absl::StrCat(call, " failed with errno ", error));
  }

  void List() {
    std::set<std::string> listed;
    for (const FolderEntry& entry :
         ListFolder(Fd(open(folder_.c_str(), O_PATH)).get()).value_or(std::vector<FolderEntry>()))
      listed.insert(entry.name);
    for (name_ = 0; name_ < kModelNames; ++name_) {
      const bool is_listed = listed.contains(ViewNameOf(name_));
      Require(std::ranges::any_of(States(),
                                  [&](NameState state) { return (state.file != 0) == is_listed; }),
              is_listed ? "listed" : "not listed");
    }
  }

  void Stat() {
    struct stat found {};
    if (stat(Path().c_str(), &found) != 0) return Explain(errno, "stat", States());
    const auto size = static_cast<size_t>(found.st_size);
    Require(std::ranges::any_of(
                States(),
                [&](NameState state) {
                  // A user who is denied sees the size of the source.
                  if (state.is_private && getuid() != 0 && size <= KnownOf(state.file).stored_size)
                    return true;
                  return state.file == 0 ||
                         (size >= LeastSize(state.file, since_) &&
                          size <= KnownOf(state.file).view.size() + MostFailing(state.file));
                }),
            absl::StrCat("has the size ", size));
    Require(std::ranges::any_of(
                States(),
                [&](NameState state) { return state.is_private == ((found.st_mode & 4) == 0); }),
            "has another mode");
  }

  // A file that is first seen in the middle of an append is cut short, as far as anyone can tell.
  bool MayLookCut(uint32_t file, Clock::time_point then) {
    const ModelFile& known = model_.file(file);
    const bool crosses_pages = name_ % kModelFormats != 0 && known.pieces > 0;
    return crosses_pages && known.appends.at(known.pieces - 1).end.load() >= then;
  }
  size_t MostFailing(uint32_t file) { return MayLookCut(file, since_) ? 8 * kKiB : 0; }

  // The kernel copies from the mapping, so that a page that fails gives an error and no signal.
  static int ReadMapped(const Fd& fd, std::string& bytes) {
    const size_t size = StatAt(fd.get(), "").value_or(FileStat()).size;
    if (size <= bytes.size()) return 0;
    void* const mapping = mmap(nullptr, size, PROT_READ, MAP_SHARED, fd.get(), 0);
    if (mapping == MAP_FAILED)
      return errno == ENODEV ? ReadOn(fd, bytes) : errno;  // NOLINT(performance-no-int-to-ptr)
    const Fd copy(memfd_create("copy", 0));
    const size_t copied =
        static_cast<size_t>(std::max<ssize_t>(write(copy.get(), mapping, size), 0));
    munmap(mapping, size);
    if (copied < size) return EIO;
    bytes.resize(copied);
    return ReadAt(copy.get(), 0, AsMutableBytes(bytes)).ok() ? 0 : EIO;
  }

  static int ReadOn(const Fd& fd, std::string& bytes) {
    std::array<char, 30'000> buffer{};
    while (const ssize_t size =
               pread(fd.get(), buffer.data(), buffer.size(), static_cast<off_t>(bytes.size()))) {
      if (size < 0) return errno;
      bytes.append(buffer.data(), static_cast<size_t>(size));
    }
    return 0;
  }

  void Read(bool maps) {
    const Fd fd(open(Path().c_str(), O_RDONLY));
    if (!fd) return Explain(errno, "open", States());
    std::vector<NameState> states = States();
    std::erase_if(states, [](NameState state) { return state.is_private && getuid() != 0; });
    std::string bytes;
    for (uint64_t rounds = random_() % 40 == 0 ? 30 : 1 + random_() % 2; rounds > 0; --rounds) {
      const Clock::time_point then = Clock::now() - kLag;
      const int error = maps ? ReadMapped(fd, bytes) : ReadOn(fd, bytes);
      // A plain file is empty, and not absent, just after its truncation.
      const bool may_be_empty =
          bytes.empty() && std::ranges::count(states, 0, &NameState::file) > 0;
      std::erase_if(states, [&](NameState state) {
        return state.file == 0 ? !bytes.empty()
                               : !KnownOf(state.file).view.starts_with(bytes) ||
                                     (error == 0 && bytes.size() < LeastSize(state.file, then));
      });
      Require(!states.empty() || may_be_empty,
              absl::StrCat(maps ? "mapped " : "read ", bytes.size(), " bytes of no version; errno ",
                           error, "; ", bytes.substr(0, 120)));
      if (states.empty()) return;
      if (error == EIO && states[0].file != 0 &&
          bytes.size() + 8 * kKiB >= LeastSize(states[0].file, then) &&
          MayLookCut(states[0].file, then)) {
        ++model_.cut_views;
        return;
      }
      if (error != 0)
        return Explain(error,
                       absl::StrCat(maps ? "mapping" : "reading", " file ", states[0].file,
                                    " after ", bytes.size(), " bytes"),
                       states);
      if (rounds > 1)
        std::this_thread::sleep_for(std::chrono::milliseconds(random_() % (rounds > 2 ? 20 : 2)));
    }
  }

  Model& model_;
  const std::string folder_;
  std::mt19937_64 random_;
  size_t name_ = 0;
  Clock::time_point since_;
  std::map<uint32_t, Known> known_;
};

using ModelTest = MountTest;

// Label: threads
TEST_F(ModelTest, ConcurrentUsersSeeOnlyWhatTheHistoryAllows) {
  const char* const given = secure_getenv("FRAMEFS_MODEL_SEED");
  const uint64_t seed = given == nullptr ? 1 : std::stoull(given);
  Model& model = Model::Create();
  umask(022);
  Writer writer(model, InSource(""), seed);
  for (size_t name = 0; name < kModelNames; ++name) writer.Replace(name);
  Mount("allow_other,cache_size=1M");
  std::vector<pid_t> readers;
  for (uint64_t i = 0; i < 5; ++i) {
    readers.push_back(fork());
    if (readers.back() != 0) continue;
    if (i < 2 && (setgroups(0, nullptr) != 0 || setgid(65534) != 0 || setuid(65534) != 0)) _exit(1);
    for (Reader reader(model, InMount(""), seed * 10 + i); !model.is_over && getppid() != 1;)
      reader.Step();
    _exit(0);
  }
  uint64_t changes = 0;
  constexpr uint64_t kFewestOperations = 100;
  const auto end = Clock::now() + std::chrono::seconds(ChurnSeconds(15));
  // A busy machine gets more time for them.
  const auto latest_end = end + std::chrono::minutes(2);
  for (; Clock::now() < (model.operations > kFewestOperations ? end : latest_end); ++changes) {
    writer.Step();
    std::this_thread::sleep_for(std::chrono::milliseconds(2));
  }
  model.is_over = true;
  for (const pid_t reader : readers) {
    int status = -1;
    waitpid(reader, &status, 0);
    EXPECT_EQ(status, 0);
  }
  std::cout << changes << " changes, " << model.operations << " operations, "
            << model.explained_errors << " errors with a cause, " << model.cut_views
            << " views cut in mid-append, " << model.faults << " faults\n";
  EXPECT_EQ(model.faults, 0) << Output("tail -n 20 log");
  EXPECT_GT(model.operations, kFewestOperations);
}

}  // namespace
}  // namespace framefs::test
