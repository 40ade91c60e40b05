#include "formats/automerge/chunks.h"

#include <algorithm>

#include "absl/container/flat_hash_set.h"
#include "absl/strings/escaping.h"
#include "formats/core/digest.h"
#include "formats/core/inflate.h"

namespace framefs::automerge {
namespace {

enum class ChunkType : uint8_t { kDocument, kChange, kDeflatedChange };

constexpr size_t kHashSize = 32;
constexpr size_t kChecksumSize = 4;
constexpr uint64_t kDeflatedColumn = 8;
constexpr uint64_t kBookkeepingPerChunk = 192;

struct ColumnEntry {
  uint64_t spec;
  uint64_t size;
};

std::string HashOf(ChunkType type, ByteSpan body) {
  std::string head(1, static_cast<char>(type));
  uint64_t size = body.size();
  for (; size >= 0x80; size >>= 7) head += static_cast<char>(size | 0x80);
  head += static_cast<char>(size);
  Digest digest(DigestKind::kSha256);
  digest.Add(AsBytes(head));
  digest.Add(body);
  return digest.Finish();
}

class ChunkParser {
 public:
  explicit ChunkParser(Supervisor& supervisor) : supervisor_(supervisor) {}

  StatusOr<ChunkFile> Parse(const Source& source) {
    RETURN_IF_ERROR(Spend(source.size()));
    ASSIGN_OR_RETURN(file_.storage.emplace_back(), source.ReadString(0, source.size()));
    size_t number = 0;
    for (ByteReader reader(file_.storage.front()); !reader.empty(); ++number) {
      RETURN_IF_ERROR(At(ParseChunk(reader), "chunk ", number));
    }
    // A document does not store the hashes of the changes in it, so any dependency may be there.
    if (std::ranges::none_of(file_.chunks, &Chunk::is_document)) {
      for (const absl::string_view hash : dependencies_) {
        if (hashes_.contains(hash)) continue;
        return Damage("it lacks change ", absl::BytesToHexString(hash),
                      ", which another depends on");
      }
    }
    file_.actors.assign(actors_.begin(), actors_.end());
    std::ranges::sort(file_.actors);
    return std::move(file_);
  }

 private:
  Status Spend(uint64_t bytes) {
    file_.memory += bytes;
    RETURN_IF_ERROR(kDocumentSizeLimit.Check(file_.memory));
    if (file_.memory <= claimed_) return OkStatus();
    claimed_ = 2 * file_.memory;
    return supervisor_.Claim(claimed_);
  }

  StatusOr<ByteSpan> Unpack(ByteSpan deflated) {
    ASSIGN_OR_RETURN(std::string bytes,
                     Inflate(deflated, DeflateWrapping::kRaw, kDocumentSizeLimit, file_.memory));
    RETURN_IF_ERROR(Spend(bytes.size() + kBookkeepingPerChunk));
    return AsBytes(file_.storage.emplace_back(std::move(bytes)));
  }

  Status ParseChunk(ByteReader& reader) {
    if (reader.Text(kMagic.size()) != kMagic) return Damage("it does not start as a chunk does");
    const absl::string_view checksum = reader.Text(kChecksumSize);
    auto type = static_cast<ChunkType>(reader.Le<uint8_t>());
    ByteSpan body = reader.Take(reader.Varint());
    if (!reader.ok()) return Damage("the file is cut short");
    if (type > ChunkType::kDeflatedChange) {
      return Damage("chunk type ", static_cast<int>(type), " is not supported");
    }
    if (type == ChunkType::kDeflatedChange) {
      ASSIGN_OR_RETURN(body, Unpack(body));
      type = ChunkType::kChange;
    }
    RETURN_IF_ERROR(supervisor_.Advance(body.size()));
    std::string hash = HashOf(type, body);
    if (hash.substr(0, kChecksumSize) != checksum) return Damage("it does not match its checksum");
    if (!hashes_.insert(std::move(hash)).second) return OkStatus();

    RETURN_IF_ERROR(Spend(kBookkeepingPerChunk));
    Chunk& chunk = file_.chunks.emplace_back();
    chunk.is_document = type == ChunkType::kDocument;
    ByteReader fields(body);
    RETURN_IF_ERROR(chunk.is_document ? ParseDocument(fields, chunk) : ParseChange(fields, chunk));
    actors_.insert(chunk.actors.begin(), chunk.actors.end());
    return fields.ok() ? OkStatus() : Damage("its body is malformed");
  }

  Status ParseDocument(ByteReader& fields, Chunk& chunk) {
    RETURN_IF_ERROR(TakeActors(fields, chunk));
    for (uint64_t heads = fields.Varint(); heads > 0 && fields.ok(); --heads)
      fields.Take(kHashSize);
    ASSIGN_OR_RETURN(const std::vector<ColumnEntry> change_columns, TakeColumnTable(fields));
    ASSIGN_OR_RETURN(const std::vector<ColumnEntry> op_columns, TakeColumnTable(fields));
    for (const ColumnEntry& entry : change_columns) fields.Take(entry.size);
    return TakeColumns(fields, op_columns, chunk);
  }

  Status ParseChange(ByteReader& fields, Chunk& chunk) {
    for (uint64_t count = fields.Varint(); count > 0 && fields.ok(); --count) {
      dependencies_.push_back(fields.Text(kHashSize));
    }
    chunk.actors.push_back(fields.Text(fields.Varint()));
    fields.Varint();  // sequence number
    chunk.first_counter = fields.Varint();
    fields.SignedVarint();         // time
    fields.Take(fields.Varint());  // message
    RETURN_IF_ERROR(TakeActors(fields, chunk));
    ASSIGN_OR_RETURN(const std::vector<ColumnEntry> op_columns, TakeColumnTable(fields));
    return TakeColumns(fields, op_columns, chunk);
  }

  Status TakeActors(ByteReader& fields, Chunk& chunk) {
    for (uint64_t count = fields.Varint(); count > 0 && fields.ok(); --count) {
      RETURN_IF_ERROR(Spend(sizeof(absl::string_view)));
      chunk.actors.push_back(fields.Text(fields.Varint()));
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

  Status TakeColumns(ByteReader& fields, const std::vector<ColumnEntry>& table, Chunk& chunk) {
    chunk.columns.reserve(table.size());
    for (const ColumnEntry& entry : table) {
      ByteSpan bytes = fields.Take(entry.size);
      if ((entry.spec & kDeflatedColumn) != 0) {
        ASSIGN_OR_RETURN(bytes, Unpack(bytes));
      }
      chunk.columns.push_back({entry.spec & ~kDeflatedColumn, bytes});
    }
    return OkStatus();
  }

  Supervisor& supervisor_;
  ChunkFile file_;
  uint64_t claimed_ = 0;
  absl::flat_hash_set<std::string> hashes_;
  absl::flat_hash_set<absl::string_view> actors_;
  std::vector<absl::string_view> dependencies_;
};

}  // namespace

ByteSpan Chunk::column(uint64_t spec) const {
  const auto found = std::ranges::find(columns, spec, &Column::spec);
  return found == columns.end() ? ByteSpan() : found->bytes;
}

StatusOr<ChunkFile> ReadChunks(const Source& source, Supervisor& supervisor) {
  return ChunkParser(supervisor).Parse(source);
}

}  // namespace framefs::automerge
