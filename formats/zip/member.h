// The bytes of one member. To the cache, they are one frame of the zip file. Thread-safe.
#pragma once

#include "formats/core/renderer.h"

namespace framefs::zip {

// What keeps a member from being read, as far as the directory shows.
enum class WhyUnreadable : uint8_t { kNone, kEncrypted, kOverlaps, kWrongSize };

// A member's details in the table.
struct StoredMember {
  uint64_t header_offset;
  uint64_t stored_size;
  uint64_t size;
  uint32_t crc;
  uint16_t method;
  WhyUnreadable why_unreadable;
  uint8_t padding = 0;  // named, so that it is saved as zeros
};

// Tells a slow file that the member is about to be read.
void AnnounceMember(const ByteSource& file, const StoredMember& member);

// Reads its local header, and decodes nothing. Its one frame starts at that header.
StatusOr<RendererPtr> MakeMemberRenderer(const ByteSourcePtr& file, const StoredMember& member);

}  // namespace framefs::zip
