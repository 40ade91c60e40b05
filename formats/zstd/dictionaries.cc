#include "formats/zstd/dictionaries.h"

#include <zstd.h>

#include "formats/zstd/decoder.h"
#include "formats/zstd/structure.h"

namespace framefs::zstd {
namespace {

constexpr uint32_t kWarcMagic = 0x184d2a5d;

StatusOr<Dictionaries::Dictionary> Prepare(ByteSpan bytes) {
  ZSTD_DDict* const prepared = ZSTD_createDDict(bytes.data(), bytes.size());
  if (prepared == nullptr) return Damage("its zstd dictionary is invalid");
  return Dictionaries::Dictionary(prepared, ZSTD_freeDDict);
}

// Preparing a dictionary costs more than decoding a small frame.
struct LastPreparedDictionary {
  const std::string* bytes = nullptr;
  Dictionaries::Dictionary prepared;
};

}  // namespace

uint32_t DictionaryId(ByteSpan dictionary) {
  return ZSTD_getDictID_fromDict(dictionary.data(), dictionary.size());
}

StatusOr<Dictionaries::Dictionary> Dictionaries::Find(uint32_t id, Workspace workspace) const {
  ASSIGN_OR_RETURN(Dictionary own, is_known_ ? own_ : ReadOwn(workspace));
  if (!is_known_ && !is_claimed_.exchange(true)) {
    own_ = own;
    is_known_ = true;
  }
  if (id == 0 || (own != nullptr && ZSTD_getDictID_fromDDict(own.get()) == id)) return own;
  const auto& given = workspace.limits.settings().zstd_dictionaries;
  const auto found = given.find(id);
  if (found == given.end()) {
    return Unsupported("it needs the zstd dictionary with id ", id,
                       "; give it with -o zstd_dict=PATH");
  }
  auto& last = workspace.scratch.Reused<LastPreparedDictionary>();
  if (last.bytes != &found->second) {
    ASSIGN_OR_RETURN(last.prepared, Prepare(AsBytes(found->second)));
    last.bytes = &found->second;
  }
  return last.prepared;
}

StatusOr<Dictionaries::Dictionary> Dictionaries::ReadOwn(Workspace workspace) const {
  HeaderReader reader(*source_);
  ASSIGN_OR_RETURN(const ByteSpan head, reader.Peek(0, 12));
  ByteReader fields(head);
  if (fields.Le<uint32_t>() != kWarcMagic) return Dictionary();
  const uint64_t size = fields.Le<uint32_t>();
  const auto magic = fields.Le<uint32_t>();
  if (size < 8 || (magic != kMagic && magic != ZSTD_MAGIC_DICTIONARY)) return Dictionary();
  RETURN_IF_ERROR(kDictionaryLimit.Check(size));
  RETURN_IF_ERROR(workspace.limits.Claim(2 * size));
  Buffer stored;
  Buffer unpacked;
  ASSIGN_OR_RETURN(ByteSpan bytes, source_->Read(8, size, stored));
  if (magic == kMagic) {
    const StatusOr<ByteSpan> plain = DecodeUnsized(bytes, kDictionaryLimit, unpacked, workspace);
    RETURN_IF_ERROR(ErrorAt(plain.status(), "its dictionary"));
    bytes = *plain;
    if (DictionaryId(bytes) == 0) return Dictionary();
  }
  memory_ = bytes.size();
  return Prepare(bytes);
}

}  // namespace framefs::zstd
