# Writes the C file OUTPUT, which defines the array of assets.h from the list FILES.
set(type.html "text/html; charset=utf-8")
set(type.css "text/css; charset=utf-8")
set(type.js "text/javascript; charset=utf-8")
set(type.svg "image/svg+xml")

foreach(file IN LISTS FILES)
    cmake_path(GET file FILENAME name)
    cmake_path(GET file EXTENSION LAST_ONLY extension)
    string(MAKE_C_IDENTIFIER ${name} symbol)
    string(REGEX REPLACE "^index.html$" "" path ${name})
    file(READ ${file} hex HEX)
    string(REGEX REPLACE "(..)" "\\\\x\\1" bytes ${hex})
    string(APPEND arrays "static const unsigned char ${symbol}[] = \"${bytes}\";\n")
    string(APPEND rows "    {\"/${path}\", \"${type${extension}}\", ${symbol}, sizeof ${symbol} - 1},\n")
endforeach()
file(WRITE ${OUTPUT}
     "#include \"admin/assets.h\"\n${arrays}const struct asset assets[] = {\n${rows}    {0},\n};\n")
