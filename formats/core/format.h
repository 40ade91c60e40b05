// What a file format tells the rest of framefs. To add one, implement this in a folder of its own
// and give it a row in formats/table.cc.
#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "formats/core/container.h"
#include "formats/core/findings.h"
#include "formats/core/hash_check.h"
#include "formats/core/json_writer.h"
#include "formats/core/scan_context.h"

namespace framefs {

namespace query {
struct MatchCriteria;
class RecordFrames;
}  // namespace query

// What a look at a file's first and last bytes shows.
enum class ProbeResult {
  kOtherFormat,  // not of this format
  kAppendable,   // more frames may follow, which would leave the earlier bytes as they are
  kClosed,
};

enum class ExtraKind : uint8_t { kFile, kFolder, kLink };

// A folder among the extras. Numbered entries are made on demand, since there may be millions.
struct ExtraListing {
  struct Entry {
    std::string name;
    ExtraKind kind;
    std::optional<uint32_t> member_number;  // see ArchiveMember
  };

  std::vector<Entry> named;
  uint64_t numbered_count = 0;
  std::function<StatusOr<Entry>(uint64_t)> numbered;

  uint64_t size() const { return named.size() + numbered_count; }
  StatusOr<Entry> At(uint64_t i) const {
    return i < named.size() ? named[i] : numbered(i - named.size());
  }
};

// The first bytes of a view.
struct ViewHead {
  std::string bytes;
  // They end before the size that was asked for, and perhaps before the view does: at damage, or at
  // stored bytes that only a scan can judge.
  bool may_be_incomplete = false;
};

// Nanoseconds since 1970, both ends included.
struct StatedTimes {
  int64_t earliest;
  int64_t latest;
};

// The components of a path below `V@`.
using ExtraPath = std::span<const std::string>;

// Stateless, and so thread-safe.
class Format {
 public:
  enum class Shown {
    kAsView,      // replaced by its view
    kWithExtras,  // passes through, and has extras
    kAsItIs,      // passes through, and matters to verification alone
  };

  struct Traits {
    const char* name;
    Shown shown = Shown::kAsView;
    bool uses_dictionaries = false;  // those of DecoderSettings
    bool stores_records = false;     // see OpenRecords
  };

  explicit Format(Traits traits) : traits_(traits) {}
  virtual ~Format() = default;

  const char* name() const { return traits_.name; }
  Shown shown() const { return traits_.shown; }
  bool uses_dictionaries() const { return traits_.uses_dictionaries; }
  bool stores_records() const { return traits_.stores_records; }

  // The name in a mount of a file whose name suggests this format by other means than a suffix.
  // The suffixes are in formats/table.cc.
  virtual std::optional<std::string> ViewOfOtherName(absl::string_view file_name) const;
  // What other containers call a file of this name; see Container::OpenByContentHash.
  virtual std::optional<std::string> ContentHashInName(absl::string_view file_name) const;

  // Must be quick. `head` holds the file's first kProbeSize bytes, or all that it has.
  static constexpr size_t kProbeSize = 128;
  virtual StatusOr<ProbeResult> Probe(ByteSpan head, const ByteSource& source) const = 0;

  virtual StatusOr<Layout> Scan(const ByteSource& source, ScanContext& context) const = 0;
  // The view's first `size` bytes or as many as decode, if the format can give them with no index.
  virtual StatusOr<std::optional<ViewHead>> ReadHead(const ByteSourcePtr& source, size_t size,
                                                     Workspace workspace) const;
  virtual bool reads_head_without_index() const { return false; }
  // Only if stores_records(): every view is JSON lines, which a query reads through this.
  // `criteria` must outlive the result.
  virtual StatusOr<std::shared_ptr<const query::RecordFrames>> OpenRecords(
      Container& container, const query::MatchCriteria& criteria) const;
  // The times of all lines of the view, if the file states them and that needs no index. Verify
  // must check them, since a query passes over the file by them.
  virtual StatusOr<std::optional<StatedTimes>> ReadStatedTimes(Container& container) const;

  // Only for Shown::kAsView.
  virtual StatusOr<RendererPtr> MakeView(ByteSourcePtr source, LayoutPtr layout) const;

  // The `format` of info.json, and the format's own keys there. In a mount, the container
  // fails rather than decode much for them.
  virtual const char* Label(Container& container) const;
  virtual Status Describe(Container& container, JsonWriter& json) const;

  // Checks all that can be checked. Fails only if it could not get as far as the frames.
  virtual Status Verify(Container& container, Findings& findings) const = 0;
  // Null if no hash within the scope is stated for the view.
  virtual StatusOr<HashCheckPtr> MakeHashCheck(Container& container, HashScope scope) const;
  // For a format with no view, this checks the hash that is stated for one of its extras.
  virtual Status VerifyExtra(Container& container, ExtraPath path, Findings& findings) const;

  // Judges a path by its spelling alone: NotFound, or InvalidArgument with the reason, if no file
  // of this format has it. The calls below get only paths that passed, and may yet say NotFound.
  virtual StatusOr<ExtraKind> ClassifyExtra(ExtraPath path) const;
  virtual Status FindExtraFolder(Container& container, ExtraPath path) const;
  virtual StatusOr<ExtraListing> ListExtras(Container& container, ExtraPath path) const;
  virtual StatusOr<SlicedContent> OpenExtra(Container& container, ExtraPath path) const;
  // The keys that OpenExtra would give to Container::OpenByContentHash.
  virtual bool has_sources_by_hash() const { return false; }
  virtual StatusOr<std::vector<std::string>> ContentHashesBehind(Container& container,
                                                                 ExtraPath path) const;
  // By default, the size of what OpenExtra gives.
  virtual StatusOr<uint64_t> SizeExtra(Container& container, ExtraPath path) const;

 private:
  Traits traits_;
};

// `file_name` without `extension`, which matches in any letter case.
std::optional<std::string> WithoutExtension(absl::string_view file_name,
                                            absl::string_view extension);

}  // namespace framefs
