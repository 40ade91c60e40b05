// The specs of Automerge's columns.
#pragma once

#include <cstdint>

namespace framefs::automerge {

// Of operations. An id's counter column is its actor column's plus 1 (plain) or 2 (delta).
inline constexpr uint64_t kObjectActor = 1;
inline constexpr uint64_t kObjectCounter = 2;
inline constexpr uint64_t kElementActor = 17;
inline constexpr uint64_t kElementCounter = 19;
inline constexpr uint64_t kKey = 21;
inline constexpr uint64_t kIdActor = 33;
inline constexpr uint64_t kIdCounter = 35;
inline constexpr uint64_t kInsert = 52;
inline constexpr uint64_t kAction = 66;
inline constexpr uint64_t kValueInfo = 86;
inline constexpr uint64_t kValue = 87;
inline constexpr uint64_t kPredecessorCount = 112;
inline constexpr uint64_t kPredecessorActor = 113;
inline constexpr uint64_t kPredecessorCounter = 115;
inline constexpr uint64_t kSuccessorCount = 128;
inline constexpr uint64_t kSuccessorActor = 129;
inline constexpr uint64_t kMarkExpands = 148;
inline constexpr uint64_t kMarkName = 165;

// Of the changes in a document. Their extra bytes are in kValueInfo and kValue.
inline constexpr uint64_t kChangeActor = 1;
inline constexpr uint64_t kChangeSequence = 3;
inline constexpr uint64_t kChangeLastCounter = 19;
inline constexpr uint64_t kChangeTime = 35;
inline constexpr uint64_t kChangeMessage = 53;
inline constexpr uint64_t kChangeDependencyCount = 64;
inline constexpr uint64_t kChangeDependency = 67;

}  // namespace framefs::automerge
