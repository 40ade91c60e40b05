// Decodes a member with the codec of its method, and holds it to its size and its CRC. Thread-safe.
#pragma once

#include "formats/zip/member.h"

namespace framefs::zip {

// The methods that framefs reads. A member may state any other number.
enum Method : uint16_t {
  kStored = 0,
  kDeflate = 8,
  kBzip2 = 12,
  kLzma = 14,
  kOldZstd = 20,
  kZstd = 93,
  kXz = 95,
};

// Its failure names the method.
Status CheckMethod(uint16_t method);

// `data` is what follows the member's local header.
StatusOr<FrameStreamPtr> OpenMemberStream(const StoredMember& member, const StoredRange& data,
                                          StreamStart start, Workspace workspace);

}  // namespace framefs::zip
