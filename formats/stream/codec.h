// The small part that differs between ordinary codecs. StreamFormat and ScanStreams do the rest.
#pragma once

#include <memory>
#include <optional>

#include "formats/core/renderer.h"
#include "formats/core/scan_context.h"

namespace framefs::stream {

// A bit of Frame::tag. A codec may use the bits below it.
inline constexpr uint64_t kUnfinished = uint64_t{1} << 40;

// Belongs to one file. Thread-safe.
class Codec {
 public:
  struct Traits {
    const char* name;
    absl::string_view magic;  // what every stream starts with
    bool has_skippable_frames = false;
    bool pads_between_streams = false;  // with zeros, in fours
    bool allows_any_trailer = false;    // see IsTrailer
    bool locates_by_decoding = false;   // so what Locate adds has passed its checks
    // What a flush leaves at the end. Nothing if it cannot be told; empty if any block border will
    // do.
    std::optional<absl::string_view> flush_suffix;
  };

  explicit Codec(Traits traits) : traits_(traits) {}
  virtual ~Codec() = default;

  const Traits& traits() const { return traits_; }
  virtual uint64_t memory() const { return 0; }

  // `head` may be cut short.
  virtual bool StartsStream(ByteSpan head) const;

  // Adds the frames of one or more whole streams at `offset`, and returns their end. Nothing has
  // the scan decode the stream to find out.
  virtual StatusOr<std::optional<uint64_t>> Locate(HeaderReader&, uint64_t /*offset*/, Layout&,
                                                   ScanContext&) const {
    return std::nullopt;
  }
  // Whether a scan of the grown file can go on from the end of the last frame or index.
  virtual bool CanContinue(const Layout& /*earlier*/) const { return true; }
  // Whether a stream that has failed is known to hold as many bytes as it gave.
  virtual StatusOr<bool> ConfirmsSize(HeaderReader& /*reader*/, const StreamEnd& /*end*/) const {
    return false;
  }

  // Whether all from `offset` on is a trailer that some writer of this codec is known to add.
  virtual StatusOr<bool> IsOwnTrailer(const ByteSource& /*source*/, uint64_t /*offset*/,
                                      const Layout& /*before*/) const {
    return false;
  }

  // `tag` is 0 for a whole stream that Locate has not described.
  virtual StatusOr<FrameStreamPtr> Open(const StoredRange& range, uint64_t tag, StreamStart start,
                                        Workspace workspace) const = 0;

  // Decodes a small frame in one go, if the codec has a faster way than a stream. Returns the size,
  // or nothing if it has no such way or `out` is too small.
  virtual StatusOr<std::optional<uint64_t>> DecodeWhole(ByteSpan /*stored*/, uint64_t /*tag*/,
                                                        MutableBytes /*out*/, Workspace) const {
    return std::nullopt;
  }
  virtual bool decodes_whole() const { return false; }

 private:
  Traits traits_;
};

using CodecPtr = std::shared_ptr<const Codec>;

inline bool Codec::StartsStream(ByteSpan head) const {
  return absl::StartsWith(traits_.magic, AsText(head).substr(0, traits_.magic.size()));
}

inline bool IsSkippableMagic(uint32_t magic) { return (magic & ~0xfU) == 0x184d2a50; }

}  // namespace framefs::stream
