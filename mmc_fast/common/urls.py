"""URLs as they may be printed and stored. Any part of one but its host may be a credential."""

import hashlib
import re

URL = re.compile(r"\b[a-zA-Z][\w+.-]*://[^\s'\"]*")
PARTS = re.compile(r"(?P<scheme>.*?://)(?:[^/?#]*@)?(?P<host>[^/?#]*)(?P<path>[^?#]*)\??(?P<query>[^#]*)")
DATA_FILE = re.compile(r"[^;]*?\.(root(\.\d+)?|parquet|parq|pq|csv|tsv|txt|gz)(:[^;]*)?(?=;|$)", re.IGNORECASE)
HIDDEN = re.compile(r"/~[0-9a-f]{12}(/|$)")
# The keys of a query that are known to change when a link is renewed, and so do not tell two files apart.
CREDENTIAL = re.compile(
    r".*(auth|token|sig|secret|passw|credential|expire|accesskey|api_?key).*|x-amz-.*|x-goog-.*|xrd\..*|policy"
    r"|key-pair-id|jwt|s[eptv]|skt|ske",
    re.IGNORECASE,
)
WITH_SHARE_LINKS = ("http", "dav")  # other schemes have folders that only name a place


def without_tokens(text: str) -> str:
    """Return the text with each URL in the form of `public`."""

    def hide(match: re.Match[str]) -> str:
        url = match[0].rstrip(":;,.)")  # that belongs to the sentence
        return public(url) + match[0][len(url) :]

    return URL.sub(hide, text)


def public(url: str) -> str:
    """Return a URL's host and file name, with a digest in place of all else that tells it from other URLs."""
    parts = PARTS.match(url)
    assert parts
    start, path = parts["scheme"] + parts["host"], parts["path"]
    query = sorted(each for each in parts["query"].split("&") if each and not CREDENTIAL.fullmatch(each.split("=")[0]))
    folder, _, last = path.rpartition("/")
    name = match[0] if (match := DATA_FILE.match(last)) else ""
    is_folder_public = not (folder.strip("/") and start.lower().startswith(WITH_SHARE_LINKS))
    if not query and (is_hidden(path) or (is_folder_public and name == last)):
        return start + path
    identity = "?".join([re.sub("/+", "/", path), *query])
    digest = hashlib.sha256(identity.encode(errors="surrogateescape")).hexdigest()[:12]
    return f"{start}{folder if is_folder_public else ''}/~{digest}/{name}".rstrip("/")


def is_hidden(url: str) -> bool:
    """Return whether `public` has put a digest into it, so that it cannot be opened."""
    return bool(HIDDEN.search(url))
