// In place of MkDocs' own search, which needs a server. It loads Lunr and the index as plain scripts.
function loaded(file) {
  const script = Object.assign(document.createElement("script"), {src: `${base_url}/search/${file}`});
  return new Promise(resolve => document.head.append(Object.assign(script, {onload: resolve})));
}

function result({location, title, text}) {
  const article = document.createElement("article");
  const link = Object.assign(document.createElement("a"), {href: `${base_url}/${location}`, textContent: title});
  article.appendChild(document.createElement("h3")).append(link);
  article.appendChild(document.createElement("p")).textContent = text.slice(0, 200);
  return article;
}

addEventListener("DOMContentLoaded", async () => {
  const results = document.getElementById("mkdocs-search-results"), box = document.getElementById("mkdocs-search-query");
  if (!results) return;
  await Promise.all([loaded("lunr.js"), loaded("index.js")]);
  const index = lunr(function () {
    this.field("title", {boost: 5});
    this.field("text");
    SEARCH_INDEX.docs.forEach((section, id) => this.add({...section, id}));
  });
  box.value = new URLSearchParams(location.search).get("q") ?? "";
  (box.oninput = () => {
    const found = index.query(query => query.term(lunr.tokenizer(box.value).map(lunr.trimmer).map(String).filter(Boolean)));
    results.replaceChildren(...(found.length ? found.map(({ref}) => result(SEARCH_INDEX.docs[ref])) : ["No results found."]));
  })();
});
