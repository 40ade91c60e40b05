#include "formats/shard/shard_format.h"

#include "absl/container/flat_hash_map.h"
#include "formats/core/digest.h"
#include "formats/shard/file_table.h"
#include "formats/xorb/xet_hash.h"

namespace framefs {
namespace shard {
namespace {

constexpr char kFilesFolder[] = "files";

StatusOr<SeekIndexPtr> OpenXorb(Container& shard, const std::string& hash) {
  const StatusOr<std::unique_ptr<Container>> xorb = shard.OpenByKey(hash);
  if (absl::IsNotFound(xorb.status())) {
    // Not damage: the file reads once the xorb is there.
    return absl::FailedPreconditionError(absl::StrCat("xorb ", hash, " is missing"));
  }
  RETURN_IF_ERROR(At(xorb.status(), "xorb ", hash));
  StatusOr<SeekIndexPtr> view = (*xorb)->GetView();
  RETURN_IF_ERROR(At(view.status(), "xorb ", (*xorb)->source()->path()));
  return view;
}

StatusOr<Content> Assemble(Container& shard, const FileRecipe& recipe) {
  absl::flat_hash_map<std::string, SeekIndexPtr> xorbs;
  Content content;
  for (const Term& term : recipe.terms) {
    SeekIndexPtr& xorb = xorbs[term.xorb];
    if (xorb == nullptr) {
      ASSIGN_OR_RETURN(xorb, OpenXorb(shard, term.xorb));
    }
    if (term.first_chunk > term.end_chunk || term.end_chunk > xorb->frame_count() ||
        xorb->offsets[term.end_chunk] - xorb->offsets[term.first_chunk] != term.size) {
      return Damage("xorb ", term.xorb, " does not have ", term.size, " bytes in chunks ",
                    term.first_chunk, "..", term.end_chunk);
    }
    content.AppendForeign(xorb, xorb->offsets[term.first_chunk], xorb->offsets[term.end_chunk]);
  }
  return content;
}

struct ListedFile {
  std::string hash;
  Frame records;
};

StatusOr<ListedFile> Find(Container& shard, absl::string_view name) {
  ASSIGN_OR_RETURN(const LayoutPtr layout, shard.GetLayout());
  const std::optional<Hash256> hash = xet::ParseHash(name);
  const std::optional<size_t> file = hash ? FindFile(*layout, *hash) : std::nullopt;
  if (!file) return NoSuchName();
  return ListedFile{xet::Spell(FileHashAt(*layout, *file)), layout->frames[*file]};
}

Status VerifyFile(Container& shard, const ListedFile& file, Findings& findings) {
  ASSIGN_OR_RETURN(const FileRecipe recipe, ReadRecipe(*shard.source(), file.records));
  ASSIGN_OR_RETURN(const Content content, Assemble(shard, recipe));
  std::vector<xet::SizedHash> chunks;
  Digest sha256(recipe.sha256 ? DigestKind::kSha256 : DigestKind::kNone);
  // Terms are made of whole chunks, and each chunk arrives in one call.
  RETURN_IF_ERROR(shard.Read(content, 0, content.size(), [&](ByteSpan bytes) {
    chunks.push_back({xet::ChunkHash(bytes), bytes.size()});
    sha256.Add(bytes);
    return OkStatus();
  }));
  findings.AddCheck("file hashes");
  if (recipe.sha256) findings.AddCheck("SHA-256");
  if (const std::string actual = xet::Spell(xet::FileHash(std::move(chunks)));
      actual != file.hash) {
    return Damage("its data has the file hash ", actual);
  }
  if (const std::string actual = sha256.FinishAsHex(); recipe.sha256 && actual != *recipe.sha256) {
    return Damage("its SHA-256 is ", *recipe.sha256, ", but the data gives ", actual);
  }
  return OkStatus();
}

class Shard final : public Format {
 public:
  Shard()
      : Format({.name = "shard",
                .suffixes = {{".mdb", ""}, {".shard", "", Generation::kSecond}},
                .shown = Shown::kWithExtras}) {}

  StatusOr<Verdict> Probe(ByteSpan head, const Source&) const override {
    return HasShardTag(head) ? Verdict::kAppendable : Verdict::kOther;
  }

  StatusOr<Layout> Scan(const Source& source, ScanContext& context) const override {
    return ScanShard(source, context);
  }

  Status Describe(Container& container, JsonWriter& json) const override {
    ASSIGN_OR_RETURN(const LayoutPtr layout, container.GetLayout());
    uint64_t total = 0;
    for (const Frame& file : layout->frames) total += file.size;
    json.Key("file_count").Number(FileCount(*layout)).Key("files_size").Number(total);
    return OkStatus();
  }

  Status Verify(Container& container, Findings& findings) const override {
    ASSIGN_OR_RETURN(const LayoutPtr layout, container.GetLayout());
    findings.AddProblem(CheckEnd(*container.source()));
    for (size_t i = 0; i < FileCount(*layout); ++i) {
      const ListedFile file{xet::Spell(FileHashAt(*layout, i)), layout->frames[i]};
      findings.AddProblem(At(VerifyFile(container, file, findings), "file ", file.hash));
    }
    return OkStatus();
  }

  Status VerifyForOpen(Container& container, ExtraPath path, Findings& findings) const override {
    ASSIGN_OR_RETURN(const ListedFile file, Find(container, path.back()));
    return VerifyFile(container, file, findings);
  }

  StatusOr<ExtraKind> ClassifyExtra(ExtraPath path) const override {
    if (path[0] != kFilesFolder || path.size() > 2) return NoSuchName();
    if (path.size() == 1) return ExtraKind::kFolder;
    if (!xet::ParseHash(path[1])) return NoSuchName();
    return ExtraKind::kFile;
  }

  StatusOr<ExtraListing> ListExtras(Container& container, ExtraPath path) const override {
    if (path.empty()) return ExtraListing{.named = {{kFilesFolder, ExtraKind::kFolder}}};
    ASSIGN_OR_RETURN(const LayoutPtr layout, container.GetLayout());
    return ExtraListing{
        {}, FileCount(*layout), [layout](uint64_t file) {
          return ExtraListing::Entry{xet::Spell(FileHashAt(*layout, file)), ExtraKind::kFile};
        }};
  }

  StatusOr<uint64_t> SizeExtra(Container& container, ExtraPath path) const override {
    ASSIGN_OR_RETURN(const ListedFile file, Find(container, path[1]));
    return file.records.size;
  }

  StatusOr<Content> OpenExtra(Container& container, ExtraPath path) const override {
    ASSIGN_OR_RETURN(const ListedFile file, Find(container, path[1]));
    ASSIGN_OR_RETURN(const FileRecipe recipe, ReadRecipe(*container.source(), file.records));
    return Assemble(container, recipe);
  }
};

}  // namespace
}  // namespace shard

const Format& ShardFormat() {
  static const shard::Shard kFormat;
  return kFormat;
}

}  // namespace framefs
