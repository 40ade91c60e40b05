// Xet shards: `S.mdb` passes through, and `S.mdb@/files/` holds the files that it describes.
#include "absl/container/flat_hash_map.h"
#include "formats/core/digest.h"
#include "formats/core/known_formats.h"
#include "formats/core/slice_pages.h"
#include "formats/shard/file_table.h"
#include "formats/xorb/xet_hash.h"

namespace framefs {
namespace shard {
namespace {

StatusOr<SeekIndexPtr> OpenXorb(Container& shard, const std::string& hash) {
  const StatusOr<std::unique_ptr<Container>> xorb = shard.OpenByContentHash(hash);
  if (absl::IsNotFound(xorb.status())) {
    // Not damage: the file reads once the xorb is there.
    return absl::FailedPreconditionError(absl::StrCat("xorb ", hash, " is missing"));
  }
  RETURN_IF_ERROR(ErrorAt(xorb.status(), "xorb ", hash));
  StatusOr<SeekIndexPtr> view = (*xorb)->GetView();
  RETURN_IF_ERROR(ErrorAt(view.status(), "xorb ", (*xorb)->source()->path()));
  return view;
}

using Xorbs = absl::flat_hash_map<std::string, SeekIndexPtr>;

StatusOr<SlicedContent> ContentOfTerms(const std::vector<Term>& terms, const Xorbs& xorbs) {
  SlicedContent content;
  for (const Term& term : terms) {
    const auto found = xorbs.find(term.xorb);
    if (found == xorbs.end()) return absl::AbortedError("the shard changed while it was in use");
    const SeekIndexPtr& xorb = found->second;
    if (term.first_chunk > term.end_chunk || term.end_chunk > xorb->frame_count() ||
        xorb->offsets[term.end_chunk] - xorb->offsets[term.first_chunk] != term.size) {
      return Damage("xorb ", term.xorb, " does not have ", term.size, " bytes in chunks ",
                    term.first_chunk, "..", term.end_chunk);
    }
    content.AppendForeign(xorb, xorb->offsets[term.first_chunk], xorb->offsets[term.end_chunk]);
  }
  return content;
}

StatusOr<SlicedContent> Assemble(Container& shard, const FileTerms& file_terms) {
  const ByteSourcePtr source = shard.source();
  Xorbs xorbs;
  std::vector<std::string> hashes;
  RETURN_IF_ERROR(file_terms.ForEachTerm(*source, [&](const Term& term) {
    if (xorbs.emplace(term.xorb, nullptr).second) hashes.push_back(term.xorb);
    return kXorbCountLimit.Check(xorbs.size());
  }));
  for (const std::string& hash : hashes) {
    ASSIGN_OR_RETURN(xorbs[hash], OpenXorb(shard, hash));
  }
  return SlicePages::Join(
      file_terms.page_count(),
      [source, file_terms, xorbs = std::move(xorbs)](size_t page) -> StatusOr<SlicedContent> {
        ASSIGN_OR_RETURN(const std::vector<Term> terms, file_terms.ReadPage(*source, page));
        return ContentOfTerms(terms, xorbs);
      });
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
  return ListedFile{xet::HashToText(FileHashAt(*layout, *file)), layout->frames[*file]};
}

Status VerifyFile(Container& shard, const ListedFile& file, Findings& findings) {
  ASSIGN_OR_RETURN(const FileTerms file_terms, ReadFileTerms(*shard.source(), file.records));
  ASSIGN_OR_RETURN(const SlicedContent content, Assemble(shard, file_terms));
  xet::TreeHasher chunks;
  Digest sha256(file_terms.sha256 ? DigestKind::kSha256 : DigestKind::kNone);
  // Terms are made of whole chunks, and each chunk arrives in one call.
  RETURN_IF_ERROR(shard.Read(content, 0, content.size(), [&](ByteSpan bytes) {
    chunks.Add({xet::ChunkHash(bytes), bytes.size()});
    sha256.Add(bytes);
    return OkStatus();
  }));
  findings.AddCheck("file hashes");
  if (file_terms.sha256) findings.AddCheck("SHA-256");
  if (const std::string actual = xet::HashToText(chunks.FileHash()); actual != file.hash) {
    return Damage("its data has the file hash ", actual);
  }
  if (const std::string actual = sha256.FinishAsHex();
      file_terms.sha256 && actual != *file_terms.sha256) {
    return Damage("its SHA-256 is ", *file_terms.sha256, ", but the data gives ", actual);
  }
  return OkStatus();
}

Status DescribeShard(Container& container, JsonWriter& json) {
  ASSIGN_OR_RETURN(const LayoutPtr layout, container.GetLayout());
  uint64_t total = 0;
  for (const Frame& file : layout->frames) total += file.size;
  json.Key("file_count").Number(FileCount(*layout)).Key("files_size").Number(total);
  return OkStatus();
}

Status VerifyShard(Container& container, Findings& findings) {
  ASSIGN_OR_RETURN(const LayoutPtr layout, container.GetLayout());
  findings.AddProblem(CheckEnd(*container.source()));
  for (size_t i = 0; i < FileCount(*layout); ++i) {
    const ListedFile file{xet::HashToText(FileHashAt(*layout, i)), layout->frames[i]};
    findings.AddProblem(ErrorAt(VerifyFile(container, file, findings), "file ", file.hash));
  }
  return OkStatus();
}

Status VerifyNamedFile(Container& container, ExtraPath path, Findings& findings) {
  ASSIGN_OR_RETURN(const ListedFile file, Find(container, path[0]));
  return VerifyFile(container, file, findings);
}

StatusOr<ExtraListing> ListFiles(Container& container, ExtraPath) {
  ASSIGN_OR_RETURN(const LayoutPtr layout, container.GetLayout());
  return ExtraListing{
      {}, FileCount(*layout), [layout](uint64_t file) {
        return ExtraListing::Entry{xet::HashToText(FileHashAt(*layout, file)), ExtraKind::kFile};
      }};
}

StatusOr<uint64_t> SizeOfFile(Container& container, ExtraPath path) {
  ASSIGN_OR_RETURN(const ListedFile file, Find(container, path[0]));
  return file.records.size;
}

StatusOr<SlicedContent> OpenFile(Container& container, ExtraPath path) {
  ASSIGN_OR_RETURN(const ListedFile file, Find(container, path[0]));
  ASSIGN_OR_RETURN(const FileTerms file_terms, ReadFileTerms(*container.source(), file.records));
  return Assemble(container, file_terms);
}

StatusOr<ExtraKind> ClassifyFile(ExtraPath path) {
  if (path.size() != 1 || !xet::ParseHash(path[0])) return NoSuchName();
  return ExtraKind::kFile;
}

class Shard final : public Format {
 public:
  Shard()
      : Format({.name = "shard",
                .magic = kTag,
                .shown = Shown::kWithExtras,
                .inspector = {VerifyShard, DescribeShard},
                .extras = {{.name = "files",
                            .open = OpenFile,
                            .classify = ClassifyFile,
                            .list = ListFiles,
                            .size = SizeOfFile,
                            .verify = VerifyNamedFile}}}) {}

  StatusOr<Layout> Scan(const ByteSource& source, ScanContext& context) const override {
    return ScanShard(source, context);
  }
};

}  // namespace
}  // namespace shard

const Format& ShardFormat() {
  static const shard::Shard kFormat;
  return kFormat;
}

}  // namespace framefs
