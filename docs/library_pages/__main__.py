"""Write the library's reference pages, block diagrams and package.order files from its models.

python docs/library_pages           writes them
python docs/library_pages --check   only lists those that are out of date, and then fails
"""

import sys

from pages import FOLDER, files

wanted = dict(files())
stale = [path for path, text in wanted.items() if not path.exists() or path.read_text("utf-8") != text]
stale += [path for path in FOLDER.rglob("*.*") if path not in wanted]
for path in stale:
    if "--check" in sys.argv:
        print(f"{path} is out of date. Run: python docs/library_pages")
    elif path in wanted:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(wanted[path], "utf-8", newline="\n")
    else:
        path.unlink()
sys.exit(bool(stale) and "--check" in sys.argv)
