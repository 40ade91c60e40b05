// Goes through all that lies below a folder, for a query or a command.
#pragma once

#include "cache/open_container.h"

namespace framefs {

// It takes a folder on disk in the order of names, and an archive in its own order. It follows no
// link, and opens nothing that `context.access` denies. Not thread-safe.
class SourceWalk {
 public:
  struct WalkedFile {
    SourceTreePtr tree;
    std::string path;
    FileStat stat;
    bool is_archive = false;  // the walk goes into it next
  };
  class Visitor {
   public:
    virtual ~Visitor() = default;

    virtual void OnFolder(const SourceTreePtr& /*tree*/, const std::string& /*path*/,
                          const FolderEntries& /*entries*/) {}
    // For anything but a folder. A failure ends the walk through the file on disk that has it.
    virtual Status OnFile(WalkedFile file) = 0;
    virtual void OnFailure(const std::string& path, const Status& cause) = 0;
    // The archive may have members that its tree does not show.
    virtual void OnMembersLeftOut(const std::string& /*archive*/) {}
  };

  SourceWalk(Engine& engine, OpenContext context, bool is_recursive, Visitor& visitor)
      : engine_(engine),
        context_(std::move(context)),
        is_recursive_(is_recursive),
        visitor_(visitor) {}

  // From a folder in any tree, or over one file on disk.
  void Walk(const std::string& top);

 private:
  Status WalkTree(const std::string& top);
  Status VisitAll(const SourceTreePtr& tree, std::vector<std::pair<ino_t, std::string>> files);
  Status Visit(WalkedFile file);
  bool IsDenied(const std::string& path, const Status& check);

  Engine& engine_;
  const OpenContext context_;
  const bool is_recursive_;
  Visitor& visitor_;
  // The member of a file on disk that has led to the limit on layers last. One that holds itself
  // several times would lead there on more ways than can be walked.
  std::string too_deep_;
  absl::flat_hash_set<uint64_t> linked_archives_;  // each is entered by one of its hard links
};

}  // namespace framefs
