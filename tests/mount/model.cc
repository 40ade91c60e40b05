#include "tests/mount/model.h"

#include <sys/mman.h>

#include <new>

#include "absl/strings/str_cat.h"

namespace framefs::test {
namespace {

using namespace fixtures;

constexpr std::array<std::pair<const char*, const char*>, kModelFormats> kSuffixes = {
    {{".log", ".log"},
     {".zst", ""},
     {".gz", ""},
     {".xz", ""},
     {".bz2", ""},
     {".lz4", ""},
     {".hplog", ".jsonl"},
     {".xorb", ".bin"}}};

}  // namespace

std::string SourceNameOf(size_t name) {
  return absl::StrCat(name, kSuffixes.at(name % kModelFormats).first);
}
std::string ViewNameOf(size_t name) {
  return absl::StrCat(name, kSuffixes.at(name % kModelFormats).second);
}

Fixture PieceOf(size_t name, uint32_t file, uint32_t piece) {
  const std::string text = absl::StrCat("file ", file, " piece ", piece, " ",
                                        std::string((file * 31 + piece * piece * 17) % 900, 'x'));
  const std::string suffix = kSuffixes.at(name % kModelFormats).first;
  if (suffix == ".xorb") return Xorb({text});
  if (suffix == ".hplog") {
    Fixture log = Hplog({{kLogStart + (file + piece) * kNanosPerSecond, {{"text", text}}}},
                        {.closed = false});
    if (piece > 0) log.file.erase(0, log.frame_offsets[0]);
    return log;
  }
  return {suffix == ".zst"   ? ZstdFrame(text, {.content_size = piece % 2 == 0})
          : suffix == ".gz"  ? GzipMember(text)
          : suffix == ".xz"  ? XzStream(text)
          : suffix == ".bz2" ? Bzip2Stream(text)
          : suffix == ".lz4" ? Lz4Frame(text)
                             : text,
          text};
}

Model& Model::Create() {
  void* const memory =
      mmap(nullptr, sizeof(Model), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
  if (memory == MAP_FAILED) throw std::bad_alloc();  // NOLINT(performance-no-int-to-ptr)
  Model& model = *new (memory) Model();
  for (Steps& steps : model.names_)
    steps.ring[0].span.begin = steps.ring[0].span.end = Clock::time_point::min();
  return model;
}

NameState Model::Now(size_t name) const {
  const Steps& steps = names_.at(name);
  return steps.ring.at((steps.count - 1) % steps.ring.size()).state;
}

Span& Model::Begin(size_t name, NameState state) {
  Steps& steps = names_.at(name);
  Step& step = steps.ring.at(steps.count % steps.ring.size());
  step.state = state;
  step.span.begin = Clock::now();
  step.span.end = Clock::time_point::max();
  ++steps.count;
  return step.span;
}

std::vector<NameState> Model::StatesOf(size_t name, Clock::time_point first,
                                       Clock::time_point last) const {
  const Steps& steps = names_.at(name);
  std::vector<NameState> states;
  for (size_t i = steps.count; i-- > 0;) {
    const Step& step = steps.ring.at(i % steps.ring.size());
    if (step.span.begin.load() <= last) states.push_back(step.state);
    if (step.span.end.load() < first) break;
  }
  return states;
}

}  // namespace framefs::test
