// Passes over entries that a filter turns down, in less time than parsing them takes.
#pragma once

#include <vector>

#include "formats/hplog/block_reader.h"
#include "formats/hplog/query.h"

namespace framefs::hplog {

// A log's entries mostly have the fields of the one before, and many of those keep their size. An
// entry with the shape of a valid one is valid, and where a size is known, the next field's place
// need not wait for a load. Whatever has another shape, or may match, is left to the reader.
// Not thread-safe.
class Skimmer {
 public:
  // Both must outlive the skimmer.
  Skimmer(const Filter& filter, BlockReader& reader) : filter_(filter), reader_(reader) {}

  // Moves the reader on within its batch. `model` is the entry that it has just returned.
  void SkipEntriesLike(const Entry& model);

 private:
  // A field's head is its first four bytes: id, type and the start of its size.
  static constexpr uint64_t kNoHead = ~uint64_t{0};

  struct Slot {
    uint64_t fixed_head;  // kNoHead once the size has varied, which keeps the branch predictable
    uint32_t fixed_step;
    uint32_t id_and_type;
  };
  struct Probe {
    const Filter::Condition* condition;
    size_t slot;
  };

  void Learn(const Entry& model);
  void PlaceProbes(const Entry& model);
  uint64_t Skip();
  bool MayMatch(const uint8_t* entry, std::span<const size_t> starts) const;

  const Filter& filter_;
  BlockReader& reader_;
  std::vector<Slot> slots_;
  std::vector<Probe> probes_;
  bool lacks_a_field_ = false;  // that the filter asks for
  // Where skimming does not pay, it is tried less and less often.
  unsigned pause_ = 0;
  unsigned pause_left_ = 0;
};

}  // namespace framefs::hplog
