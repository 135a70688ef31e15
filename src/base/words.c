#include "base/words.h"

#include "base/suggest.h"

#include <string.h>

static char *cut_at(char *text, const char *separators)
{
    char *end = text + strcspn(text, separators);
    if (*end)
        *end++ = '\0';
    return end;
}

char *words_next(char **rest)
{
    static const char blanks[] = " \t";
    char *word = *rest + strspn(*rest, blanks);
    *rest = cut_at(word, blanks);
    return word;
}

char *words_cut_value(char *word)
{
    return cut_at(word, "=");
}

int words_choose(const char *word, const char *const *known, const char *what,
                 struct buffer *problem)
{
    struct suggestion nearest = {.typed = word};
    for (int i = 0; known[i]; i++) {
        if (strcasecmp(word, known[i]) == 0)
            return i;
        suggestion_consider(&nearest, known[i]);
    }
    if (*word)
        buffer_printf(problem, "unknown %s \"%s\"", what, word);
    else
        buffer_printf(problem, "the %s is missing", what);
    if (*word && nearest.best) {
        buffer_printf(problem, "; did you mean \"%s\"?", nearest.best);
        return -1;
    }
    for (int i = 0; known[i]; i++)
        buffer_printf(problem, "%s%s", i == 0 ? "; use " : known[i + 1] ? ", " : " or ", known[i]);
    return -1;
}
