#include "cache/inner_source.h"

#include "cache/base/stable_hash.h"

namespace framefs {
namespace {

// It ends where its content starts to fail, so that a decoder takes it for a file that is cut
// short.
class ContentSource final : public ByteSource {
 public:
  ContentSource(FrameReader& reader, SlicedContentPtr content, std::string path)
      : reader_(reader), content_(std::move(content)), path_(std::move(path)) {}

  uint64_t size() const override { return content_->readable_size(); }
  const std::string& path() const override { return path_; }

 private:
  Status ReadInRange(uint64_t offset, MutableBytes out) const override {
    ReadResult result;
    RETURN_IF_ERROR(reader_.Read(*content_, {offset, out.size()}, result));
    auto next = out.begin();
    for (const ByteSpan span : result.spans()) next = std::ranges::copy(span, next).out;
    return OkStatus();
  }

  FrameReader& reader_;
  const SlicedContentPtr content_;
  const std::string path_;
};

}  // namespace

uint64_t IdentityOfContent(const IndexedVersion& holder) {
  return StableHash(holder.history().id, holder.source()->size()).Bits64() | 1;
}

OpenedSource SourceInside(Engine& engine, IndexedVersionPtr holder, OpenedSource source,
                          SlicedContent content) {
  source.slices = std::make_shared<const SlicedContent>(std::move(content));
  source.bytes =
      std::make_shared<const ContentSource>(engine.reader, source.slices, ShownPath(source.path));
  source.file_on_disk = holder->file_on_disk();
  source.tree_identity = IdentityOfContent(*holder);
  source.holder = std::move(holder);
  return source;
}

}  // namespace framefs
