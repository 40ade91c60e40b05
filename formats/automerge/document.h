// The current value of an Automerge document: which operation wins where, and in what order.
#pragma once

#include <vector>

#include "absl/container/flat_hash_map.h"
#include "formats/automerge/history.h"

namespace framefs::automerge {

// An object is a chain of slots: the keys of a map, or the elements of a list or text. Objects,
// slots and values are all named by an index into History::ops. Immutable once built.
class Document {
 public:
  using Index = uint32_t;
  static constexpr Index kNone = ~Index{0};

  static StatusOr<Document> Build(History history);

  const History& history() const { return history_; }
  Index root() const { return static_cast<Index>(history_.ops.size()); }
  // The action that made the object.
  Action KindOf(Index object) const;

  Index FirstSlot(Index object) const { return links_[object].first_slot; }
  Index NextSlot(Index slot) const { return links_[slot].next_slot; }
  // kNone for a slot that is deleted, or is a mark.
  Index ValueOf(Index slot) const { return links_[slot].value; }
  // What increments have added to a counter, modulo 2^64.
  uint64_t AddedTo(Index counter) const;

 private:
  struct Links {
    Index first_slot = kNone;
    Index next_slot = kNone;
    Index value = kNone;
    Index object = kNone;
  };

  explicit Document(History history);

  std::vector<bool> FindVisible();
  Status PlaceInList(Index op, bool visible);
  void LinkMapSlots(std::vector<Index> visible);

  History history_;
  std::vector<Links> links_;
  absl::flat_hash_map<Index, uint64_t> increments_;
};

inline bool IsMap(Action made_by) {
  return made_by == Action::kMakeMap || made_by == Action::kMakeTable;
}

inline bool MakesObject(Action action) {
  return IsMap(action) || action == Action::kMakeList || action == Action::kMakeText;
}

}  // namespace framefs::automerge
