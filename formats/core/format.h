// How to decode a file format. To add one, implement this in a folder of its own
// and give it a row in formats/table.cc.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "formats/core/container.h"
#include "formats/core/extra.h"
#include "formats/core/inspector.h"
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
    absl::string_view magic{};  // for the usual Probe, which then gives `if_probed`
    ProbeResult if_probed = ProbeResult::kAppendable;
    Shown shown = Shown::kAsView;
    bool uses_dictionaries = false;  // those of DecoderSettings
    bool stores_records = false;     // see OpenRecords
    const Format* family = nullptr;  // of which it is a special case, and whose names it has
    Inspector inspector{};
    std::vector<Extra> extras{};
  };

  explicit Format(Traits traits) : traits_(std::move(traits)) {}
  virtual ~Format() = default;

  const char* name() const { return traits_.name; }
  Shown shown() const { return traits_.shown; }
  bool has_view() const { return traits_.shown == Shown::kAsView; }
  bool uses_dictionaries() const { return traits_.uses_dictionaries; }
  bool stores_records() const { return traits_.stores_records; }
  const Format& family() const { return traits_.family == nullptr ? *this : *traits_.family; }
  const Inspector& inspector() const { return traits_.inspector; }
  std::span<const Extra> extras() const { return traits_.extras; }

  // The name in a mount of a file whose name suggests this format by other means than a suffix.
  // The suffixes are in formats/table.cc.
  virtual std::optional<std::string> ViewOfOtherName(absl::string_view) const { return {}; }
  // What other containers call a file of this name; see Container::OpenByContentHash.
  virtual std::optional<std::string> ContentHashInName(absl::string_view) const { return {}; }

  // Must be quick. `head` holds the file's first kProbeSize bytes, or all that it has.
  static constexpr size_t kProbeSize = 128;
  virtual StatusOr<ProbeResult> Probe(ByteSpan head, const ByteSource& source) const;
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
  virtual StatusOr<std::optional<StatedTimes>> ReadStatedTimes(Container&) const {
    return std::nullopt;
  }

  // Only for Shown::kAsView.
  virtual StatusOr<RendererPtr> MakeView(ByteSourcePtr source, LayoutPtr layout) const;

 private:
  Traits traits_;
};

// A document that an application keeps as a folder of files. Joined, they are one container.
struct StoreFormat {
  // The names of the files in a subfolder; "" is the folder itself. None if there is no such
  // folder.
  using Lister = absl::FunctionRef<StatusOr<std::vector<std::string>>(absl::string_view)>;

  const Format& format;  // of the joined parts
  // The parts' paths below the folder, in the order to join them. None if it is no store. If all of
  // them can still be opened, they hold all that the document had when the call began.
  StatusOr<std::vector<std::string>> (*find_parts)(absl::string_view folder_name, Lister list);
  // False for a part that ends too early, as one does while it is being written.
  StatusOr<bool> (*is_whole)(const ByteSource& part);
};

// `file_name` without `extension`, which matches in any letter case.
std::optional<std::string> WithoutExtension(absl::string_view file_name,
                                            absl::string_view extension);

}  // namespace framefs
