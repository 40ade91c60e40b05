// What a file format tells the rest of framefs. To add one, implement this in a folder of its own
// and give it a row in formats/table.cc.
#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "formats/core/container.h"
#include "formats/core/findings.h"
#include "formats/core/json_writer.h"

namespace framefs {

// What a look at a file's first and last bytes shows.
enum class Verdict {
  kOther,       // not of this format
  kAppendable,  // more frames may follow, which would leave the earlier bytes as they are
  kClosed,
};

enum class ExtraKind { kFile, kFolder };

// A folder among the extras. Numbered files are named on demand, since there may be millions.
struct ExtraListing {
  struct Entry {
    std::string name;
    ExtraKind kind;
  };

  std::vector<Entry> named;
  uint64_t numbered_count = 0;
  std::function<std::string(uint64_t)> numbered_name;

  uint64_t size() const { return named.size() + numbered_count; }
  Entry operator[](uint64_t i) const {
    return i < named.size() ? named[i] : Entry{numbered_name(i - named.size()), ExtraKind::kFile};
  }
};

// The components of a path below `V@`.
using ExtraPath = std::span<const std::string>;

// Stateless, and so thread-safe.
class Format {
 public:
  enum class Role {
    kViewed,   // replaced by its view
    kAnnexed,  // passes through, and has extras
    kCatalog,  // passes through, and matters to verification alone
  };

  struct Traits {
    const char* name;
    Role role = Role::kViewed;
  };

  explicit Format(Traits traits) : traits_(traits) {}
  virtual ~Format() = default;

  const char* name() const { return traits_.name; }
  Role role() const { return traits_.role; }

  // If a file of this name may be of this format, the name that it would have in a mount.
  virtual std::optional<std::string> ViewName(absl::string_view file_name) const = 0;
  // What other containers call a file of this name; see Container::OpenByKey.
  virtual std::optional<std::string> ContentKey(absl::string_view file_name) const;

  // Must be quick. `head` holds the file's first kProbeSize bytes, or all that it has.
  static constexpr size_t kProbeSize = 128;
  virtual StatusOr<Verdict> Probe(ByteSpan head, const Source& source) const = 0;

  // Finds the frames. `earlier`, if not null, is the layout from before the file grew.
  virtual StatusOr<Layout> Scan(const Source& source, const Layout* earlier,
                                Supervisor& supervisor) const = 0;

  // Only for Role::kViewed.
  virtual StatusOr<RendererPtr> MakeView(SourcePtr source, LayoutPtr layout) const;

  // The `format` of info.json, and the format's own keys there. In a mount, the container
  // answers Cancelled rather than decode much for them.
  virtual const char* Label(Container& container) const;
  virtual Status Describe(Container& container, JsonWriter& json) const;

  // Checks all that can be checked. Fails only if it could not get as far as the frames.
  virtual Status Verify(Container& container, Findings& findings) const = 0;
  // Checks the whole-file hashes behind the view (an empty path) or an extra.
  virtual Status VerifyForOpen(Container& container, ExtraPath path, Findings& findings) const;

  // Judges a path by its spelling alone: NotFound, or InvalidArgument with the reason, if no file
  // of this format has it. The calls below get only paths that passed, and may yet say NotFound.
  virtual StatusOr<ExtraKind> ClassifyExtra(ExtraPath path) const;
  virtual Status FindExtraFolder(Container& container, ExtraPath path) const;
  virtual StatusOr<ExtraListing> ListExtras(Container& container, ExtraPath path) const;
  virtual StatusOr<Content> OpenExtra(Container& container, ExtraPath path) const;
  // By default, the size of what OpenExtra gives.
  virtual StatusOr<uint64_t> SizeExtra(Container& container, ExtraPath path) const;

 private:
  Traits traits_;
};

// `file_name` without `extension`, which matches in any letter case.
std::optional<std::string> WithoutExtension(absl::string_view file_name,
                                            absl::string_view extension);

}  // namespace framefs
