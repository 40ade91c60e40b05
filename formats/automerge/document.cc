#include "formats/automerge/document.h"

#include <algorithm>
#include <tuple>

namespace framefs::automerge {
namespace {

uint64_t AmountOf(const Op& increment) {
  ByteReader reader(increment.value());
  return increment.type == ValueType::kUnsigned ? reader.Varint()
                                                : static_cast<uint64_t>(reader.SignedVarint());
}

}  // namespace

Document::Document(History history)
    : history_(std::move(history)), links_(history_.ops.size() + 1) {}

Action Document::KindOf(Index object) const {
  return object == root() ? Action::kMakeMap : history_.ops[object].action;
}

uint64_t Document::AddedTo(Index counter) const {
  const auto found = increments_.find(counter);
  return found == increments_.end() ? 0 : found->second;
}

StatusOr<Document> Document::Build(History history) {
  Document document(std::move(history));
  const std::vector<Op>& ops = document.history_.ops;
  const std::vector<bool> visible = document.FindVisible();
  std::vector<Index> in_maps;
  Index object = 0;
  for (Index i = 0; i < ops.size(); ++i) {
    object = static_cast<Index>(document.history_.Find(ops[i].object, object));
    // An operation is later than all that it refers to, which also rules out cycles.
    if (ops[i].object && (object >= i || !MakesObject(ops[object].action))) {
      return Damage("an operation is on an object that does not exist");
    }
    if (ops[i].in_map() != IsMap(document.KindOf(object))) {
      return Damage("an operation's key does not suit its object");
    }
    document.links_[i].object = object;
    if (!ops[i].in_map()) {
      RETURN_IF_ERROR(document.PlaceInList(i, visible[i]));
    } else if (visible[i]) {
      in_maps.push_back(i);
    }
  }
  document.LinkMapSlots(std::move(in_maps));
  return document;
}

std::vector<bool> Document::FindVisible() {
  const std::vector<Op>& ops = history_.ops;
  std::vector<bool> visible(ops.size());
  for (size_t i = 0; i < ops.size(); ++i) {
    visible[i] = ops[i].action == Action::kSet || MakesObject(ops[i].action);
  }
  size_t earlier = 0;
  for (const Succession& link : history_.successions) {
    earlier = history_.Find(link.earlier, earlier + 1);
    const bool is_counter =
        ops[earlier].action == Action::kSet && ops[earlier].type == ValueType::kCounter;
    const Op* const later = is_counter ? &ops[history_.Find(link.later)] : nullptr;
    if (later != nullptr && later->action == Action::kIncrement) {
      increments_[static_cast<Index>(earlier)] += AmountOf(*later);
    } else {
      visible[earlier] = false;
    }
  }
  return visible;
}

// Operations arrive by ascending id. So a new element goes straight after its parent, ahead of
// all its siblings, and the last visible operation on a slot is the winner.
Status Document::PlaceInList(Index op, bool visible) {
  const Op& placed = history_.ops[op];
  const Index object = links_[op].object;
  const auto element = static_cast<Index>(history_.Find(placed.element, op - 1));
  const bool at_head = placed.insert && !placed.element;
  if (!at_head &&
      (element >= op || !history_.ops[element].insert || links_[element].object != object)) {
    return Damage("an operation is on a list element that does not exist");
  }
  if (placed.insert) {
    Index& link = at_head ? links_[object].first_slot : links_[element].next_slot;
    links_[op].next_slot = std::exchange(link, op);
  }
  const Index slot = placed.insert ? op : element;
  if (visible) links_[slot].value = op;
  return OkStatus();
}

void Document::LinkMapSlots(std::vector<Index> visible) {
  const auto slot_of = [this](Index op) {
    return std::tuple(links_[op].object, history_.ops[op].key());
  };
  // Backwards, so that each key's winner comes first, and linking at the front sorts the keys.
  std::ranges::sort(visible, [&](Index a, Index b) {
    return std::tuple(slot_of(a), a) > std::tuple(slot_of(b), b);
  });
  for (size_t i = 0; i < visible.size(); ++i) {
    const Index op = visible[i];
    if (i > 0 && slot_of(op) == slot_of(visible[i - 1])) continue;
    links_[op].value = op;
    links_[op].next_slot = std::exchange(links_[links_[op].object].first_slot, op);
  }
}

}  // namespace framefs::automerge
