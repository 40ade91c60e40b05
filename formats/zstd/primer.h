// libzstd cannot export its tables and repeat offsets. A fresh decoder gets them back by decoding
// a primer: the few earlier blocks that set them. Its output is nonsense, and is thrown away.
#pragma once

#include <vector>

#include "formats/core/bytes.h"

namespace framefs::zstd {

// Follows the compressed blocks of one frame. Not thread-safe.
class PrimerTracker {
 public:
  static constexpr size_t kMostBlocks = 64;

  // `payload` is that of a compressed block whose header is at `offset`.
  void Add(uint64_t offset, ByteSpan payload);
  // How many blocks with sequences have been added.
  uint64_t sequence_blocks() const { return sequence_blocks_; }
  // The offsets of the primer's blocks, in order.
  std::vector<uint64_t> Primer();

 private:
  // Sets of tables: Huffman's, and those of literal lengths, offsets and match lengths.
  struct Block {
    uint64_t offset;
    unsigned defines = 0;
    unsigned reuses = 0;
    bool has_sequences = false;
  };

  void DropUnneeded();

  std::vector<Block> blocks_;
  uint64_t sequence_blocks_ = 0;
};

}  // namespace framefs::zstd
