// Automerge documents: `X.automerge` is shown as `X.json`, its current value.
#include <algorithm>

#include "formats/automerge/change_hashes.h"
#include "formats/automerge/json_streams.h"
#include "formats/core/known_formats.h"

namespace framefs {
namespace automerge {
namespace {

constexpr char kOpsFile[] = "ops.jsonl";

// The value depends on every chunk, so the whole file is one frame.
class DocumentRenderer final : public Renderer {
 public:
  using JsonStreamMaker = FrameStreamPtr (*)(Document, DecoderLimits&);

  DocumentRenderer(ByteSourcePtr source, LayoutPtr layout, std::string name,
                   JsonStreamMaker make_stream)
      : Renderer(std::move(source), std::move(layout),
                 {.name = std::move(name), .frame_noun = "frame"}),
        make_stream_(make_stream) {}

  StatusOr<FrameStreamPtr> Stream(size_t, StreamStart, Workspace workspace) const override {
    ASSIGN_OR_RETURN(History history, ReadHistory(source(), workspace.limits));
    ASSIGN_OR_RETURN(Document document, Document::Build(std::move(history)));
    return make_stream_(std::move(document), workspace.limits);
  }

 private:
  JsonStreamMaker make_stream_;
};

Status DescribeDocument(Container& container, JsonWriter& json) {
  return container.WithWorkspace([&](Workspace workspace) {
    ASSIGN_OR_RETURN(const ChunkFile file, ReadChunks(*container.source(), workspace.limits));
    const auto documents = std::ranges::count_if(file.chunks, &Chunk::is_document);
    json.Key("document_chunk_count").Number(documents);
    json.Key("change_chunk_count").Number(std::ssize(file.chunks) - documents);
    json.Key("actor_count").Number(file.actors.size());
    return OkStatus();
  });
}

Status VerifyDocument(Container& container, Findings& findings) {
  findings.AddCheck("chunk checksums");
  ASSIGN_OR_RETURN(const bool intact, CheckFrames(container, findings));
  if (!intact) return OkStatus();
  // A read takes a document's heads on trust, since it is costly to compute them.
  return container.WithWorkspace([&](Workspace workspace) {
    ASSIGN_OR_RETURN(const ChunkFile file, ReadChunks(*container.source(), workspace.limits));
    ChangeHasher hasher(file, workspace.limits);
    uint64_t uncovered = 0;
    for (const Chunk& chunk : file.chunks) {
      if (!chunk.is_document) continue;
      const StatusOr<uint64_t> left_over = hasher.HashChanges(chunk, [](absl::string_view) {});
      if (absl::IsDataLoss(left_over.status())) findings.AddCheck("heads");
      RETURN_IF_ERROR(left_over.status());
      uncovered += *left_over;
    }
    if (uncovered > 0) {
      findings.notes.push_back(absl::StrCat("no head vouches for ", uncovered,
                                            " of its operations, as they belong to no change"));
    } else if (std::ranges::any_of(file.chunks, &Chunk::is_document)) {
      findings.AddCheck("heads");
    }
    return OkStatus();
  });
}

StatusOr<SlicedContent> OpenOps(Container& container, ExtraPath) {
  ASSIGN_OR_RETURN(LayoutPtr layout, container.GetLayout());
  ASSIGN_OR_RETURN(const SeekIndexPtr index,
                   container.GetIndex(std::make_shared<DocumentRenderer>(
                       container.source(), std::move(layout), kOpsFile, StreamOps)));
  return SlicedContent(index);
}

class Automerge final : public Format {
 public:
  Automerge()
      : Format({.name = "automerge",
                .magic = kMagic,
                .if_probed = ProbeResult::kClosed,
                .inspector = {VerifyDocument, DescribeDocument},
                .extras = {{kOpsFile, OpenOps}}}) {}

  StatusOr<Layout> Scan(const ByteSource& source, ScanContext&) const override {
    return Layout{.frames = {{0, source.size()}}};
  }

  StatusOr<RendererPtr> MakeView(ByteSourcePtr source, LayoutPtr layout) const override {
    return std::make_shared<DocumentRenderer>(std::move(source), std::move(layout), "",
                                              StreamValue);
  }
};

}  // namespace
}  // namespace automerge

const Format& AutomergeFormat() {
  static const automerge::Automerge kFormat;
  return kFormat;
}

}  // namespace framefs
