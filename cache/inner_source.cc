// A source whose bytes lie inside another, as those of a member do.
#include "cache/trees.h"

namespace framefs {
namespace {

// A member may have a decoder of its own, although its holder has none.
size_t DepthOf(const SlicedContent& content, const IndexedVersion& holder) {
  const size_t of_holder = holder.source()->depth() + (holder.format().has_view() ? 1 : 0);
  const SeekIndexPtr frames = content.readable_size() > 0 ? content.SliceAt(0).index : nullptr;
  return std::max(of_holder, frames == nullptr ? 0 : frames->renderer->source().depth() + 1);
}

// It ends where its content starts to fail, so that a decoder takes it for a file that is cut
// short.
class InnerSource final : public ByteSource {
 public:
  InnerSource(Engine& engine, SlicedContentPtr content, std::string path,
              const IndexedVersion& holder)
      : engine_(engine),
        content_(std::move(content)),
        path_(std::move(path)),
        depth_(DepthOf(*content_, holder)),
        is_quick_(depth_ == 0 && holder.source()->is_quick()) {}

  uint64_t size() const override { return content_->readable_size(); }
  const std::string& path() const override { return path_; }
  size_t depth() const override { return depth_; }
  bool is_quick() const override { return is_quick_; }
  uint64_t NextData(uint64_t offset) const override {
    return std::min(content_->NextData(offset), size());
  }

  void WillRead(uint64_t offset, uint64_t size) const override {
    const Slice slice = offset < this->size() ? content_->SliceAt(offset) : Slice();
    if (slice.stored != nullptr)
      slice.stored->WillRead(slice.OffsetOf(offset), std::min(size, slice.end_position() - offset));
  }

  void NotePart(uint64_t begin, uint64_t end) const override {
    const Slice slice = begin < size() ? content_->SliceAt(begin) : Slice();
    if (slice.stored != nullptr) slice.stored->NotePart(slice.OffsetOf(begin), slice.OffsetOf(end));
  }

 private:
  // It takes one piece at a time, and so pins little.
  Status ReadInRange(uint64_t offset, MutableBytes out) const override {
    while (!out.empty()) {
      const Slice slice = content_->SliceAt(offset);
      const uint64_t at = slice.OffsetOf(offset);
      MutableBytes part = out.first(std::min(out.size(), slice.end_position() - offset));
      if (slice.index != nullptr) {
        const Piece piece = Piece::At(*slice.index, at);
        part = part.first(std::min(part.size(), piece.end() - at));
        RETURN_IF_ERROR(ReadInPiece(slice.index, piece, at - piece.offset, part));
      } else if (slice.is_hole()) {
        std::ranges::fill(part, 0);
      } else {
        RETURN_IF_ERROR(slice.stored->Read(at, part));
      }
      offset += part.size();
      out = out.subspan(part.size());
    }
    return OkStatus();
  }

  Status ReadInPiece(const SeekIndexPtr& index, const Piece& piece, uint64_t start,
                     MutableBytes out) const {
    const bool may_be_kept = !index->stream_indexes->HasFailure();
    if (const auto kept = may_be_kept ? engine_.input_pieces.Find(piece.key) : std::nullopt) {
      std::ranges::copy((*kept)->bytes().subspan(start, out.size()), out.begin());
      return OkStatus();
    }
    ReadResult result;
    RETURN_IF_ERROR(engine_.reader.Read(
        SlicedContent(index),
        {.offset = piece.offset, .size = piece.size(), .continues = true, .is_for_decoder = true},
        result));
    std::ranges::copy(result.spans()[0].subspan(start, out.size()), out.begin());
    if (!may_be_kept || out.size() == piece.size()) return OkStatus();
    auto copy = std::make_shared<const Buffer>(Buffer::CopyOf(result.spans()[0]));
    engine_.input_pieces.Keep(piece.key, std::move(copy), piece.size() + kKiB);
    return OkStatus();
  }

  Engine& engine_;
  const SlicedContentPtr content_;
  const std::string path_;
  const size_t depth_;
  const bool is_quick_;
};

}  // namespace

OpenedSource SourceInside(Engine& engine, IndexedVersionPtr holder, OpenedSource source,
                          SlicedContent content) {
  source.slices = std::make_shared<const SlicedContent>(std::move(content));
  source.bytes =
      std::make_shared<const InnerSource>(engine, source.slices, ShownPath(source.path), *holder);
  source.file_on_disk = holder->file_on_disk();
  source.tree_identity = holder->IdentityOfContent();
  source.holder = std::move(holder);
  return source;
}

}  // namespace framefs
