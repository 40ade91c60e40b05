#include "formats/simd/blake3.h"

#include <algorithm>

#include "absl/container/fixed_array.h"

// The state is an array of vectors, which targets with vectors of no fixed size cannot have.
#define HWY_DISABLED_TARGETS (HWY_SVE | HWY_SVE2 | HWY_SVE_256 | HWY_SVE2_128 | HWY_RVV)
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "formats/simd/blake3.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace framefs::HWY_NAMESPACE {
namespace {

namespace hn = hwy::HWY_NAMESPACE;

// Each lane hashes a node of the tree: one 1 KiB chunk, or one pair of child hashes.
using Tag = hn::CappedTag<uint32_t, 16>;
using Words = hn::Vec<Tag>;
constexpr size_t kLanes = hn::MaxLanes(Tag());

constexpr size_t kBlockSize = 64;
constexpr size_t kChunkSize = 1024;
constexpr uint32_t kChunkStart = 1;
constexpr uint32_t kChunkEnd = 2;
constexpr uint32_t kParent = 4;
constexpr uint32_t kRoot = 8;
constexpr uint32_t kKeyed = 16;
constexpr uint32_t kInitialWords[4] = {0x6a09e667, 0xbb67ae85, 0x3c6ef372, 0xa54ff53a};

// Which message word each round takes at each step.
constexpr auto kSchedule = [] {
  constexpr uint8_t kPermutation[16] = {2, 6, 3, 10, 7, 0, 4, 13, 1, 11, 12, 5, 9, 14, 15, 8};
  std::array<std::array<uint8_t, 16>, 7> schedule{};
  for (uint8_t i = 0; i < 16; ++i) schedule[0][i] = i;
  for (size_t round = 1; round < 7; ++round) {
    for (size_t i = 0; i < 16; ++i) schedule[round][i] = schedule[round - 1][kPermutation[i]];
  }
  return schedule;
}();

// Nodes of equal size that lie back to back, each padded with zeros to whole blocks.
struct HashInputs {
  const uint8_t* data;
  size_t count;
  size_t size;
  uint32_t first_chunk;  // the counter; parents have none
  bool are_chunks;
  bool is_root;
};

HWY_INLINE void Mix(Words& a, Words& b, Words& c, Words& d, Words x, Words y) {
  a = hn::Add(hn::Add(a, x), b);
  d = hn::RotateRight<16>(hn::Xor(d, a));
  c = hn::Add(c, d);
  b = hn::RotateRight<12>(hn::Xor(b, c));
  a = hn::Add(hn::Add(a, y), b);
  d = hn::RotateRight<8>(hn::Xor(d, a));
  c = hn::Add(c, d);
  b = hn::RotateRight<7>(hn::Xor(b, c));
}

template <size_t kRound>
HWY_INLINE void Rounds(Words* v, const Words* message) {
  constexpr std::array<uint8_t, 16> kTake = kSchedule[kRound];
  Mix(v[0], v[4], v[8], v[12], message[kTake[0]], message[kTake[1]]);
  Mix(v[1], v[5], v[9], v[13], message[kTake[2]], message[kTake[3]]);
  Mix(v[2], v[6], v[10], v[14], message[kTake[4]], message[kTake[5]]);
  Mix(v[3], v[7], v[11], v[15], message[kTake[6]], message[kTake[7]]);
  Mix(v[0], v[5], v[10], v[15], message[kTake[8]], message[kTake[9]]);
  Mix(v[1], v[6], v[11], v[12], message[kTake[10]], message[kTake[11]]);
  Mix(v[2], v[7], v[8], v[13], message[kTake[12]], message[kTake[13]]);
  Mix(v[3], v[4], v[9], v[14], message[kTake[14]], message[kTake[15]]);
  if constexpr (kRound + 1 < kSchedule.size()) Rounds<kRound + 1>(v, message);
}

// Separating even from odd words, log2(kLanes) times over, transposes a square of vectors.
template <size_t kWidth>
HWY_INLINE void Transpose([[maybe_unused]] Words* rows) {
#if HWY_TARGET != HWY_SCALAR
  if constexpr (kWidth > 1) {
    Words next[kLanes];
#pragma GCC unroll 8
    for (size_t i = 0; i < kLanes / 2; ++i) {
      next[i] = hn::ConcatEven(Tag(), rows[2 * i + 1], rows[2 * i]);
      next[i + kLanes / 2] = hn::ConcatOdd(Tag(), rows[2 * i + 1], rows[2 * i]);
    }
#pragma GCC unroll 16
    for (size_t i = 0; i < kLanes; ++i) rows[i] = next[i];
    Transpose<kWidth / 2>(rows);
  }
#endif
}

// Loads one block of each node, so that message[w] holds word w of them all. Spare lanes repeat
// the last node.
HWY_INLINE void LoadBlocks(const HashInputs& inputs, size_t first, size_t offset, Words* message) {
  const hn::Repartition<uint8_t, Tag> byte_tag;
  for (size_t word = 0; word < 16; word += kLanes) {
#pragma GCC unroll 16
    for (size_t lane = 0; lane < kLanes; ++lane) {
      const size_t node = std::min(first + lane, inputs.count - 1);
      const uint8_t* const bytes = inputs.data + node * inputs.size + offset + 4 * word;
#if HWY_TARGET == HWY_SCALAR
      static_cast<void>(byte_tag);
      message[word + lane] = hn::Set(Tag(), LoadLe<uint32_t>(bytes));
#else
      message[word + lane] = hn::BitCast(Tag(), hn::LoadU(byte_tag, bytes));
#endif
    }
    Transpose<kLanes>(message + word);
  }
}

// `out` may be where the nodes are.
void HashEach(const Hash256& key, const HashInputs& inputs, Hash256* out) {
  const Tag tag;
  for (size_t first = 0; first < inputs.count; first += kLanes) {
    Words v[16];
    for (size_t i = 0; i < 8; ++i) v[i] = hn::Set(tag, LoadLe<uint32_t>(&key[4 * i]));
    for (size_t offset = 0; offset == 0 || offset < inputs.size; offset += kBlockSize) {
      const bool last = offset + kBlockSize >= inputs.size;
      uint32_t flags = kKeyed | (last && inputs.is_root ? kRoot : 0);
      if (!inputs.are_chunks) flags |= kParent;
      if (inputs.are_chunks && offset == 0) flags |= kChunkStart;
      if (inputs.are_chunks && last) flags |= kChunkEnd;
      Words message[16];
      LoadBlocks(inputs, first, offset, message);
      for (size_t i = 0; i < 4; ++i) v[8 + i] = hn::Set(tag, kInitialWords[i]);
      v[12] = inputs.are_chunks ? hn::Iota(tag, inputs.first_chunk + static_cast<uint32_t>(first))
                                : hn::Zero(tag);
      v[13] = hn::Zero(tag);
      v[14] = hn::Set(tag, static_cast<uint32_t>(std::min(kBlockSize, inputs.size - offset)));
      v[15] = hn::Set(tag, flags);
      Rounds<0>(v, message);
#pragma GCC unroll 8
      for (size_t i = 0; i < 8; ++i) v[i] = hn::Xor(v[i], v[i + 8]);
    }
    uint32_t words[8][kLanes];
#pragma GCC unroll 8
    for (size_t i = 0; i < 8; ++i) hn::StoreU(v[i], tag, words[i]);
    for (size_t lane = 0; lane < std::min(kLanes, inputs.count - first); ++lane) {
      for (size_t i = 0; i < 8; ++i) std::memcpy(&out[first + lane][4 * i], &words[i][lane], 4);
    }
  }
}

}  // namespace

Hash256 HashTree(const Hash256& key, const uint8_t* input, size_t size) {
  size_t count = std::max<size_t>(1, (size + kChunkSize - 1) / kChunkSize);
  absl::FixedArray<Hash256, 128> hashes(count);
  const size_t whole = count > 1 ? size / kChunkSize : 0;
  HashEach(key, {input, whole, kChunkSize, 0, true, false}, hashes.data());
  if (whole < count) {
    std::array<uint8_t, kChunkSize> padded{};
    const size_t rest = size - whole * kChunkSize;
    std::copy_n(input + whole * kChunkSize, rest, padded.begin());
    HashEach(key, {padded.data(), 1, rest, static_cast<uint32_t>(whole), true, count == 1},
             &hashes[whole]);
  }
  // Pairing from the left, with an odd hash carried up, builds BLAKE3's left-full tree.
  for (; count > 1; count = (count + 1) / 2) {
    const auto* const pairs = reinterpret_cast<const uint8_t*>(hashes.data());
    HashEach(key, {pairs, count / 2, kBlockSize, 0, false, count == 2}, hashes.data());
    if (count % 2 == 1) hashes[count / 2] = hashes[count - 1];
  }
  return hashes[0];
}

}  // namespace framefs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace framefs {

HWY_EXPORT(HashTree);

Hash256 KeyedBlake3(const Hash256& key, ByteSpan input) {
  return HWY_DYNAMIC_DISPATCH(HashTree)(key, input.data(), input.size());
}

}  // namespace framefs
#endif
