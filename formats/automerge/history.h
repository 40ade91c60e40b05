// Every operation in an Automerge file, once each, whichever chunks hold it.
#pragma once

#include <compare>
#include <vector>

#include "formats/automerge/chunks.h"
#include "formats/automerge/repeated_bytes.h"

namespace framefs::automerge {

// A counter and an actor's place in ChunkFile::actors, packed so that ids compare as Automerge
// orders them. The default stands for the root map, and for the head of a list.
class OpId {
 public:
  static constexpr unsigned kActorBits = 24;
  static constexpr uint64_t kLargestCounter = ~uint64_t{0} >> kActorBits;

  OpId() = default;
  OpId(uint64_t counter, uint32_t actor) : bits_(counter << kActorBits | actor) {}

  uint64_t counter() const { return bits_ >> kActorBits; }
  size_t actor() const { return bits_ & ((1U << kActorBits) - 1); }
  explicit operator bool() const { return bits_ != 0; }
  auto operator<=>(const OpId&) const = default;

 private:
  uint64_t bits_ = 0;
};

enum class Action : uint8_t {
  kMakeMap,
  kSet,
  kMakeList,
  kDelete,
  kMakeText,
  kIncrement,
  kMakeTable,
  kMark
};

enum class ValueType : uint8_t {
  kNull,
  kFalse,
  kTrue,
  kUnsigned,
  kSigned,
  kFloat,
  kString,
  kBytes,
  kCounter,
  kTimestamp
};

struct Op {
  OpId id;
  OpId object;
  OpId element;                    // in a list or text: the one it changes, or is inserted after
  const char* key_data = nullptr;  // null unless it is in a map
  const char* value_data = nullptr;
  uint32_t key_size = 0;
  uint32_t value_size = 0;
  Action action = Action::kSet;
  ValueType type = ValueType::kNull;
  bool insert = false;

  bool in_map() const { return key_data != nullptr; }
  absl::string_view key() const { return {key_data, key_size}; }
  absl::string_view value() const { return {value_data, value_size}; }
};

// One operation overwrites, deletes or increments another.
struct Succession {
  OpId earlier;
  OpId later;

  auto operator<=>(const Succession&) const = default;
};

struct Operations {
  std::vector<Op> ops;                  // by id; with the deletes that a document only implies
  std::vector<Succession> successions;  // sorted, each once

  // An index into `ops`, or ops.size(). Trying `hint` first makes typed text cheap.
  size_t Find(OpId id, size_t hint = 0) const;
};

// What an operation or a succession takes, with what Document adds.
inline constexpr uint64_t kMemoryPerOp = sizeof(Op) + sizeof(Succession) + 24;

// Those of some of a file's chunks. `other_memory` is claimed along with theirs.
StatusOr<Operations> ReadOperations(const ChunkFile& file, std::span<const Chunk> chunks,
                                    uint64_t other_memory, RepeatedBytes& repeated,
                                    DecoderLimits& limits);

// Checks the sum of the operations in all document chunks against its limit, and reads none.
Status CheckOperationsOfDocuments(const ChunkFile& file);

// Immutable once read.
struct History : Operations {
  ChunkFile file;  // what the operations point into
};

// Leaves out the changes that wait for a dependency.
StatusOr<History> ReadHistory(const ByteSource& source, DecoderLimits& limits);

}  // namespace framefs::automerge
