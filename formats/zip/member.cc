#include "formats/zip/member.h"

#include <libdeflate.h>

#include "formats/core/inflate.h"
#include "formats/stream/codec_stream.h"
#include "formats/zip/headers.h"
#include "formats/zip/member_stream.h"

namespace framefs::zip {
namespace {

Status FailureFor(WhyUnreadable why_unreadable) {
  switch (why_unreadable) {
    case WhyUnreadable::kNone:
      return OkStatus();
    case WhyUnreadable::kEncrypted:
      return Unsupported("the member is encrypted, and framefs does not decrypt");
    case WhyUnreadable::kOverlaps:
      return Damage("the member's offset or size is wrong: it overlaps another, or the directory");
    case WhyUnreadable::kWrongSize:
      break;
  }
  return Damage("the member's stated size cannot be right");
}

LayoutPtr LayoutOf(const StoredMember& member, uint64_t data_offset) {
  auto layout = std::make_shared<Layout>();
  const uint64_t stored_size = data_offset - member.header_offset + member.stored_size;
  layout->frames = {{member.header_offset, stored_size, member.size}};
  AppendLe(layout->details, member);
  return layout;
}

class MemberRenderer final : public Renderer {
 public:
  MemberRenderer(const ByteSourcePtr& file, const StoredMember& member, uint64_t data_offset)
      : Renderer(file, LayoutOf(member, data_offset),
                 {.name = absl::StrCat("member:", member.header_offset),
                  .frame_noun = nullptr,
                  .resumes = true}),
        member_(member),
        data_offset_(data_offset) {}

  std::optional<uint64_t> OffsetOfPlainBytes(size_t) const override {
    return member_.method == kStored ? std::optional(data_offset_) : std::nullopt;
  }

  Status Decode(size_t index, MutableBytes out, Workspace workspace) const override {
    if (member_.method != kStored && member_.method != kDeflate)
      return Renderer::Decode(index, out, workspace);
    ASSIGN_OR_RETURN(const ByteSpan stored, ReadStored(index, workspace));
    const ByteSpan data = stored.last(member_.stored_size);
    if (member_.method == kStored) {
      if (data.size() != out.size()) return WrongDecodedSize(out.size());
      std::ranges::copy(data, out.begin());
    } else {
      const libdeflate_result result =
          libdeflate_deflate_decompress(workspace.scratch.Reused<DeflateDecoder>().get(),
                                        data.data(), data.size(), out.data(), out.size(), nullptr);
      if (result == LIBDEFLATE_BAD_DATA) return Damage("invalid DEFLATE data");
      if (result != LIBDEFLATE_SUCCESS) return WrongDecodedSize(out.size());
    }
    return stream::CheckCrc(member_.crc, libdeflate_crc32(0, out.data(), out.size()));
  }

  StatusOr<FrameStreamPtr> Stream(size_t index, StreamStart start,
                                  Workspace workspace) const override {
    StoredRange data = RangeOf(index);
    data.begin = data_offset_;
    return OpenMemberStream(member_, data, start, workspace);
  }

 private:
  const StoredMember member_;
  const uint64_t data_offset_;
};

}  // namespace

void AnnounceMember(const ByteSource& file, const StoredMember& member) {
  constexpr uint64_t kUsualHeaderSize = kKiB;
  constexpr uint64_t kMostFetchedAtOnce = kMiB;
  const uint64_t offset = std::min(member.header_offset, file.size());
  const uint64_t size = kUsualHeaderSize + std::min(member.stored_size, kMostFetchedAtOnce);
  file.WillRead(offset, std::min(size, file.size() - offset));
}

StatusOr<RendererPtr> MakeMemberRenderer(const ByteSourcePtr& file, const StoredMember& member) {
  RETURN_IF_ERROR(FailureFor(member.why_unreadable));
  RETURN_IF_ERROR(CheckMethod(member.method));
  RETURN_IF_ERROR(kFrameSizeLimit.Check(member.size));
  AnnounceMember(*file, member);
  ASSIGN_OR_RETURN(const std::optional<LocalHeader> header,
                   ReadLocalHeader(*file, member.header_offset));
  if (!header) return Damage("the member has no header at byte ", member.header_offset);
  RETURN_IF_ERROR(file->CheckRange(header->data_offset, member.stored_size));
  file->NotePart(member.header_offset, header->data_offset + member.stored_size);
  return std::make_shared<const MemberRenderer>(file, member, header->data_offset);
}

}  // namespace framefs::zip
