// Hugging Face xorbs: `X.xorb`, or a file named by its hash, is shown as `X.bin`.
#include <array>

#include "absl/strings/strip.h"
#include "formats/core/known_formats.h"
#include "formats/core/numbered_items.h"
#include "formats/xorb/chunk.h"
#include "formats/xorb/scan.h"
#include "formats/xorb/xet_hash.h"

namespace framefs {
namespace xorb {
namespace {

constexpr char kExtension[] = ".xorb";

// The hash in `<hash>`, `default.<hash>` or `<hash>.xorb`.
std::optional<std::string> HashInName(absl::string_view file_name) {
  const std::optional<std::string> stem = WithoutExtension(file_name, kExtension);
  const std::optional<Hash256> hash =
      xet::ParseHash(stem ? *stem : absl::StripPrefix(file_name, "default."));
  return hash ? std::optional(xet::HashToText(*hash)) : std::nullopt;
}

class ChunkRenderer final : public Renderer {
 public:
  ChunkRenderer(ByteSourcePtr source, LayoutPtr layout)
      : Renderer(std::move(source), std::move(layout), {.name = "", .frame_noun = "chunk"}),
        hashes_(FooterHashes::Of(this->layout()).chunks) {}

  Status Decode(size_t index, MutableBytes out, Workspace workspace) const override {
    ASSIGN_OR_RETURN(const ByteSpan chunk, ReadStored(index, workspace));
    RETURN_IF_ERROR(UnpackChunk(chunk, out, workspace.scratch));
    if (hashes_.empty() ||
        std::ranges::equal(xet::ChunkHash(out),
                           hashes_.subspan(index * xet::kHashSize, xet::kHashSize))) {
      return OkStatus();
    }
    return Damage("it does not match its hash in the footer");
  }

  // Every chunk that a scan accepts is small and states its size.
  StatusOr<FrameStreamPtr> Stream(size_t, StreamStart, Workspace) const override {
    return Damage("the index gives it a size that no chunk has");
  }

 private:
  ByteSpan hashes_;
};

Status DescribeSchemes(const ByteSource& source, const Layout& layout, JsonWriter& json) {
  std::array<uint64_t, 3> counts{};
  HeaderReader reader(source);
  Status damage;
  for (size_t i = 0; i < layout.frames.size(); ++i) {
    ASSIGN_OR_RETURN(const ByteSpan bytes,
                     reader.Peek(layout.frames[i].source_offset, kChunkHeaderSize));
    const StatusOr<ChunkHeader> header = ParseChunkHeader(bytes);
    if (header.ok()) ++counts.at(static_cast<size_t>(header->scheme));
    damage.Update(ErrorAt(header.status(), "chunk ", i));
  }
  json.Key("chunks_by_scheme").BeginObject();
  json.Key("stored").Number(counts[0]).Key("lz4").Number(counts[1]);
  json.Key("grouped_lz4").Number(counts[2]).EndObject();
  return damage;
}

class XorbHashes final : public HashCheck {
 public:
  XorbHashes(const Layout& layout, absl::string_view file_name)
      : chunk_count_(layout.frames.size()),
        in_footer_(xet::HashToText(FooterHashes::Of(layout).xorb)),
        in_name_(HashInName(file_name).value_or("")) {}

  const std::string& in_footer() const { return in_footer_; }
  const std::string& in_name() const { return in_name_; }
  std::string HashOfData() { return xet::HashToText(tree_.XorbHash()); }

  // Returns whether every chunk was intact.
  StatusOr<bool> AddAll(Container& container, Findings& findings) {
    return CheckFrames(container, findings, [&](size_t, ByteSpan bytes) { Add(bytes); });
  }

  std::string stated() const override { return in_footer_ + in_name_; }
  size_t frame_count() const override { return chunk_count_; }
  void Add(ByteSpan bytes) override { tree_.Add({xet::ChunkHash(bytes), bytes.size()}); }
  Status Compare(Findings& findings) override {
    const std::string actual = HashOfData();
    if (!in_footer_.empty()) findings.Compare("hash in the footer", in_footer_, actual);
    if (!in_name_.empty()) findings.Compare("hash in the name", in_name_, actual);
    return OkStatus();
  }

 private:
  const size_t chunk_count_;
  const std::string in_footer_;
  const std::string in_name_;
  xet::TreeHasher tree_;
};

StatusOr<std::string> HashOfXorb(Container& container, XorbHashes& hashes) {
  if (!hashes.in_footer().empty()) return hashes.in_footer();
  if (!hashes.in_name().empty()) return hashes.in_name();
  const auto compute = [&]() -> StatusOr<std::string> {
    Findings findings;
    ASSIGN_OR_RETURN(const bool intact, hashes.AddAll(container, findings));
    if (!intact) return findings.FirstProblem();
    return hashes.HashOfData();
  };
  ASSIGN_OR_RETURN(const Container::Bytes hash, container.GetTable("hash", compute));
  return *hash;
}

Status DescribeXorb(Container& container, JsonWriter& json) {
  ASSIGN_OR_RETURN(const LayoutPtr layout, container.GetLayout());
  XorbHashes hashes(*layout, container.name());
  json.Key("has_footer").Bool(!hashes.in_footer().empty());
  RETURN_IF_ERROR(DescribeSchemes(*container.source(), *layout, json));
  const StatusOr<std::string> hash = HashOfXorb(container, hashes);
  json.Key("hash").StringOrNull(hash.ok() ? std::optional(*hash) : std::nullopt);
  return hash.status();
}

Status VerifyXorb(Container& container, Findings& findings) {
  ASSIGN_OR_RETURN(const LayoutPtr layout, container.GetLayout());
  XorbHashes hashes(*layout, container.name());
  if (!hashes.in_footer().empty()) findings.AddCheck("chunk hashes");
  ASSIGN_OR_RETURN(const bool intact, hashes.AddAll(container, findings));
  return intact ? hashes.Compare(findings) : OkStatus();
}

StatusOr<HashCheckPtr> MakeHashCheck(Container& container, HashScope scope) {
  ASSIGN_OR_RETURN(const LayoutPtr layout, container.GetLayout());
  auto hashes = std::make_unique<XorbHashes>(*layout, container.name());
  // A footer has a hash for each chunk. A xorb that stops early cannot match the one in its name.
  const bool is_unguarded = hashes->in_footer().empty() && !layout->stop;
  if (hashes->stated().empty() || (scope == HashScope::kUnguardedFrames && !is_unguarded))
    return nullptr;
  return hashes;
}

class Xorb final : public Format {
 public:
  Xorb()
      : Format({.name = "xorb",
                .inspector = {VerifyXorb, DescribeXorb, MakeHashCheck},
                .extras = {ChunksExtra()}}) {}

  std::optional<std::string> ViewOfOtherName(absl::string_view file_name) const override {
    if (!HashInName(file_name)) return std::nullopt;
    return absl::StrCat(file_name, ".bin");
  }

  std::optional<std::string> ContentHashInName(absl::string_view file_name) const override {
    return HashInName(file_name);
  }

  // There is no magic, and download caches name ordinary files by 64 hex digits too.
  StatusOr<ProbeResult> Probe(ByteSpan head, const ByteSource&) const override {
    const StatusOr<ChunkHeader> header = ParseChunkHeader(head);
    const bool confirmed =
        header.ok() && (header->scheme == Scheme::kStored ||
                        ByteReader(head.subspan(kChunkHeaderSize)).Le<uint32_t>() == kLz4Magic);
    return confirmed ? ProbeResult::kClosed : ProbeResult::kOtherFormat;
  }

  StatusOr<Layout> Scan(const ByteSource& source, ScanContext& context) const override {
    return ScanXorb(source, context);
  }

  StatusOr<RendererPtr> MakeView(ByteSourcePtr source, LayoutPtr layout) const override {
    return std::make_shared<ChunkRenderer>(std::move(source), std::move(layout));
  }
};

}  // namespace
}  // namespace xorb

const Format& XorbFormat() {
  static const xorb::Xorb kFormat;
  return kFormat;
}

}  // namespace framefs
