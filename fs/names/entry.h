// What a name in the mount stands for. The mount and the commands ask it for everything.
#pragma once

#include "cache/open_container.h"
#include "fs/names/entry_key.h"
#include "fs/names/served_file.h"

namespace framefs {

class Entry;
class NameResolver;
using EntryPtr = std::shared_ptr<const Entry>;

enum class Operation : uint8_t {
  kEnter,    // a folder, before a name is looked up in it
  kSeeName,  // some names exist only because of what a folder holds
  kLookUp,
  kGetAttributes,
  kReadLink,
  kOpenFolder,
  kOpen,
  kOpenBusyNode,  // whose served file may no longer be at its path
  kExtendedAttributes,
};

struct ResolvedEntry {
  EntryPtr entry;
  DetectedFile detected;  // of its source
};

// The names as they were when the listing began, so that positions survive changes. Thread-safe.
struct FolderListing {
  struct ListedName {
    std::string name;
    mode_t type;
    uint64_t inode_number;
    bool is_cheap_to_look_up = false;  // it takes little reading
  };
  using Shown = StatusOr<std::optional<ListedName>>;  // nothing if a position shows no name

  uint64_t positions;  // without "." and ".."
  std::function<Shown(uint64_t position, const OpenContext&)> at;
};

// It follows its path, so each call goes by what is there now. A call that would take longer than
// its context allows fails for the time being. Immutable.
class Entry : public std::enable_shared_from_this<Entry> {
 public:
  // Each class states its own, as kTraits.
  struct Traits {
    bool is_folder = false;
    bool is_folder_of_sources = false;
    bool is_folder_on_disk = false;
    bool is_view = false;
    bool is_query = false;            // over a folder
    bool is_versioned = false;        // its content belongs to one version of a source
    bool gives_source_bytes = false;  // as they are stored
    bool passes_through = false;      // it gives them under the source's own name
    bool has_name_of_view = false;
    bool is_volatile = false;     // its content may differ at every open
    bool is_per_caller = false;   // the kernel must not share what it knows of it among users
    bool is_stand_in = false;     // for an entry that its caller may not use
    bool has_own_rights = false;  // and not those of its source
  };
  struct SizedFile {
    DetectedFile detected;
    uint64_t size = 0;
  };

  Entry(NameResolver& names, EntryKey its_key, Traits its_traits)
      : key(std::move(its_key)), traits(its_traits), names_(names) {}
  virtual ~Entry() = default;

  // NotFound if the source is gone, or no longer of its kind.
  StatusOr<DetectedFile> Detect(WorkAllowance allowance) const;
  // A name in this folder, as its caller may see it. It builds no index of the file that it finds.
  // InvalidArgument explains a malformed name.
  StatusOr<ResolvedEntry> Resolve(const std::string& name, const OpenContext& context) const;
  virtual StatusOr<FolderListing> List(const OpenContext&) const { return NoSuchName(); }
  virtual StatusOr<SizedFile> Stat(const DetectedFile& detected, const OpenContext& context) const;
  virtual StatusOr<ServedFile> Open(const DetectedFile&, const OpenContext&) const {
    return NoSuchName();
  }
  virtual StatusOr<std::string> ReadLink(const OpenContext&) const { return NoSuchName(); }

  // EACCES unless the caller may use every source that the operation's answer would come from, as
  // far as the kernel cannot tell that from the path. It builds no index of those that it denies.
  Status CheckRights(AccessCheck& access, Operation operation) const;
  // What a lookup or a listing shows the caller in its place. EACCES if it shows nothing.
  virtual StatusOr<EntryPtr> AsSeenBy(AccessCheck& access) const;
  // Turns the mode and owner of its source into its own.
  virtual void ShowRights(FileStat&) const {}

  // The same across remounts and while a file only grows; different once earlier bytes change.
  virtual uint64_t InodeNumber(const DetectedFile& detected) const;
  // That number, if its source's tree has chosen it. Hard links then share it.
  virtual std::optional<uint64_t> NumberInTree(const DetectedFile& detected) const;
  // Of a folder.
  virtual EntryKey ParentKey() const { return key; }
  // What a command checks or describes when it is given this name.
  virtual EntryKey KeyForCommands() const { return key; }
  // For messages, and as `framefs cat` takes it.
  virtual std::string Describe() const;

  const EntryKey key;
  const Traits traits;

 protected:
  virtual StatusOr<ResolvedEntry> LookUp(const std::string&, const OpenContext&) const {
    return NoSuchName();
  }
  virtual Status CheckSources(AccessCheck&, Operation) const { return OkStatus(); }

  // For CheckSources. A file that is gone passes, since each operation has its own answer for it.
  Status CheckMayReadSource(AccessCheck& access) const;
  // For a folder below an @.
  virtual EntryKey KeyOfChild(const std::string& /*name*/, ExtraKind) const { return key; }
  FolderListing ListingOf(const ExtraListing& names, const DetectedFile& detected) const;

  NameResolver& names_;
};

// Neither negative as an int64_t, nor 0 or 1.
inline uint64_t AsInodeNumber(const StableHash& hash) { return hash.Bits64() >> 1 | 2; }

// The key of the folder at this path, which is reached through the archives that `beside` is.
inline EntryKey KeyOfFolder(const EntryKey& beside, absl::string_view path) {
  return beside.Beside(IsTop(path) ? EntryKind::kArchiveTop : EntryKind::kFolder,
                       std::string(path));
}

template <typename Class>
EntryPtr MakeEntry(NameResolver& names, EntryKey key) {
  return std::make_shared<Class>(names, std::move(key), Class::kTraits);
}

// The classes of each file make their own.
EntryPtr MakeFolderEntry(NameResolver& names, EntryKey key);
EntryPtr MakeFileEntry(NameResolver& names, EntryKey key);
EntryPtr MakeQueryEntry(NameResolver& names, EntryKey key);

}  // namespace framefs
