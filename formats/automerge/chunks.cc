#include "formats/automerge/chunks.h"

#include <algorithm>

#include "absl/container/flat_hash_set.h"

#include "formats/automerge/column_writers.h"
#include "formats/core/digest.h"
#include "formats/core/inflate.h"

namespace framefs::automerge {
namespace {

enum class ChunkType : uint8_t { kDocument, kChange, kDeflatedChange };

constexpr size_t kChecksumSize = 4;
constexpr uint64_t kDeflatedColumn = 8;
constexpr uint64_t kBookkeepingPerChunk = 64;

// The room that each takes in vectors and sets, here and while dependencies are followed.
constexpr uint64_t kMemoryPerChunk = 1024;
constexpr uint64_t kMemoryPerHash = 192;
constexpr uint64_t kMemoryPerActor = 80;

struct ColumnEntry {
  uint64_t spec;
  uint64_t size;
};

std::string HashOf(ChunkType type, ByteSpan body) {
  std::string head(1, static_cast<char>(type));
  AppendValue(head, uint64_t{body.size()});
  Digest digest(DigestKind::kSha256);
  digest.Add(AsBytes(head));
  digest.Add(body);
  return digest.Finish();
}

class ChunkParser {
 public:
  explicit ChunkParser(DecoderLimits& limits) : limits_(limits) {}

  StatusOr<ChunkFile> Parse(const ByteSource& source) {
    RETURN_IF_ERROR(Spend(source.size()));
    ASSIGN_OR_RETURN(const ByteSpan bytes,
                     source.Read(0, source.size(), file_.storage.emplace_back()));
    size_t number = 0;
    for (ByteReader reader(bytes); !reader.empty(); ++number) {
      RETURN_IF_ERROR(ErrorAt(ParseChunk(reader), "chunk ", number));
    }
    file_.actors.assign(actors_.begin(), actors_.end());
    std::ranges::sort(file_.actors);
    return std::move(file_);
  }

 private:
  Status Spend(uint64_t bytes) {
    file_.memory += bytes;
    RETURN_IF_ERROR(kDocumentSizeLimit.Check(file_.memory));
    return Claim(0);
  }

  Status Claim(uint64_t besides) {
    return limits_.Claim((file_.memory + file_.bookkeeping + besides) / kMiB * kMiB);
  }

  StatusOr<ByteSpan> Unpack(ByteSpan deflated) {
    ASSIGN_OR_RETURN(Buffer bytes,
                     Inflate(deflated, DeflateWrapping::kRaw, kDocumentSizeLimit, file_.memory,
                             [this](uint64_t needed) { return Claim(needed); }));
    RETURN_IF_ERROR(Spend(bytes.size() + kBookkeepingPerChunk));
    return ByteSpan(file_.storage.emplace_back(std::move(bytes)).bytes());
  }

  Status ParseChunk(ByteReader& reader) {
    if (reader.Text(kMagic.size()) != kMagic) return Damage("it does not start as a chunk does");
    const absl::string_view checksum = reader.Text(kChecksumSize);
    auto type = static_cast<ChunkType>(reader.Le<uint8_t>());
    ByteSpan body = reader.Take(reader.Varint());
    if (!reader.ok()) return Damage("the file is cut short");
    if (type > ChunkType::kDeflatedChange) {
      return Unsupported("chunk type ", static_cast<int>(type), " is not supported");
    }
    if (type == ChunkType::kDeflatedChange) {
      ASSIGN_OR_RETURN(body, Unpack(body));
      type = ChunkType::kChange;
    }
    RETURN_IF_ERROR(limits_.Advance(body.size()));
    std::string hash = HashOf(type, body);
    if (hash.substr(0, kChecksumSize) != checksum) return Damage("it does not match its checksum");
    if (!hashes_.insert(hash).second) return OkStatus();

    file_.bookkeeping += kMemoryPerChunk;
    RETURN_IF_ERROR(Spend(kBookkeepingPerChunk));
    Chunk& chunk = file_.chunks.emplace_back();
    chunk.own_hash = std::move(hash);
    chunk.is_document = type == ChunkType::kDocument;
    ByteReader fields(body);
    RETURN_IF_ERROR(chunk.is_document ? ParseDocument(fields, chunk) : ParseChange(fields, chunk));
    actors_.insert(chunk.actors.begin(), chunk.actors.end());
    return fields.ok() ? OkStatus() : Damage("its body is malformed");
  }

  Status ParseDocument(ByteReader& fields, Chunk& chunk) {
    RETURN_IF_ERROR(TakeActors(fields, chunk));
    RETURN_IF_ERROR(TakeHashes(fields, chunk));
    ASSIGN_OR_RETURN(const std::vector<ColumnEntry> change_columns, TakeColumnTable(fields));
    ASSIGN_OR_RETURN(const std::vector<ColumnEntry> op_columns, TakeColumnTable(fields));
    RETURN_IF_ERROR(TakeColumns(fields, change_columns, chunk.change_columns));
    return TakeColumns(fields, op_columns, chunk.columns);
  }

  Status ParseChange(ByteReader& fields, Chunk& chunk) {
    RETURN_IF_ERROR(TakeHashes(fields, chunk));
    RETURN_IF_ERROR(TakeActor(fields, chunk));
    chunk.sequence = fields.Varint();
    chunk.first_counter = fields.Varint();
    fields.SignedVarint();         // time
    fields.Take(fields.Varint());  // message
    RETURN_IF_ERROR(TakeActors(fields, chunk));
    ASSIGN_OR_RETURN(const std::vector<ColumnEntry> op_columns, TakeColumnTable(fields));
    return TakeColumns(fields, op_columns, chunk.columns);
  }

  Status TakeHashes(ByteReader& fields, Chunk& chunk) {
    for (uint64_t count = fields.Varint(); count > 0 && fields.ok(); --count) {
      file_.bookkeeping += kMemoryPerHash;
      RETURN_IF_ERROR(Claim(0));
      chunk.hashes.push_back(fields.Text(kHashSize));
    }
    return OkStatus();
  }

  static Status TakeActor(ByteReader& fields, Chunk& chunk) {
    chunk.actors.push_back(fields.Text(fields.Varint()));
    return kActorIdLimit.Check(chunk.actors.back().size());
  }

  Status TakeActors(ByteReader& fields, Chunk& chunk) {
    for (uint64_t count = fields.Varint(); count > 0 && fields.ok(); --count) {
      file_.bookkeeping += kMemoryPerActor;
      RETURN_IF_ERROR(Spend(sizeof(absl::string_view)));
      RETURN_IF_ERROR(TakeActor(fields, chunk));
    }
    return OkStatus();
  }

  StatusOr<std::vector<ColumnEntry>> TakeColumnTable(ByteReader& fields) {
    std::vector<ColumnEntry> table;
    for (uint64_t count = fields.Varint(); count > 0 && fields.ok(); --count) {
      RETURN_IF_ERROR(Spend(sizeof(Chunk::Column)));
      table.push_back({fields.Varint(), fields.Varint()});
    }
    return table;
  }

  Status TakeColumns(ByteReader& fields, const std::vector<ColumnEntry>& table,
                     std::vector<Chunk::Column>& columns) {
    columns.reserve(table.size());
    for (const ColumnEntry& entry : table) {
      ByteSpan bytes = fields.Take(entry.size);
      if ((entry.spec & kDeflatedColumn) != 0) {
        ASSIGN_OR_RETURN(bytes, Unpack(bytes));
      }
      columns.push_back({entry.spec & ~kDeflatedColumn, bytes});
    }
    return OkStatus();
  }

  DecoderLimits& limits_;
  ChunkFile file_;

  absl::flat_hash_set<std::string> hashes_;
  absl::flat_hash_set<absl::string_view> actors_;
};

ByteSpan ColumnIn(const std::vector<Chunk::Column>& columns, uint64_t spec) {
  const auto found = std::ranges::find(columns, spec, &Chunk::Column::spec);
  return found == columns.end() ? ByteSpan() : found->bytes;
}

}  // namespace

ByteSpan Chunk::column(uint64_t spec) const { return ColumnIn(columns, spec); }

ByteSpan Chunk::change_column(uint64_t spec) const { return ColumnIn(change_columns, spec); }

std::vector<uint32_t> ChunkFile::RanksOf(const Chunk& chunk) const {
  std::vector<uint32_t> ranks(chunk.actors.size());
  std::ranges::transform(chunk.actors, ranks.begin(), [this](absl::string_view actor) {
    return static_cast<uint32_t>(std::ranges::lower_bound(actors, actor) - actors.begin());
  });
  return ranks;
}

std::string HashOfChange(ByteSpan body) { return HashOf(ChunkType::kChange, body); }

StatusOr<ChunkFile> ReadChunks(const ByteSource& source, DecoderLimits& limits) {
  return ChunkParser(limits).Parse(source);
}

}  // namespace framefs::automerge
