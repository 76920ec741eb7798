"""A report in a browser tab."""

from kode_pipeline.report import write_report

WINDOW = {"width": 1240, "height": 900}


class Page:
    def __init__(self, browser, path):
        self.path, self.complaints, self.requests = path, [], []
        self.tab = browser.new_page(viewport=WINDOW)
        self.tab.set_default_timeout(120_000)
        self.tab.on("console", lambda message: self.complaints.append(message.text))
        self.tab.on("pageerror", lambda error: self.complaints.append(str(error)))
        self.tab.on("request", lambda request: self._record(request.url))
        self.tab.goto(path.as_uri())
        self.settle()

    @classmethod
    def of(cls, browser, fitted, path):
        write_report(path, **fitted)
        return cls(browser, path)

    def close(self):
        """Fails if the page complained or fetched anything."""
        self.tab.close()
        assert self.complaints == []
        assert self.requests == [self.path.as_uri()]

    def _record(self, url):
        if not url.startswith(("data:", "blob:")):
            self.requests.append(url)

    def settle(self):
        self.tab.wait_for_selector("body[aria-busy=false]")

    def texts(self, selector):
        return self.tab.locator(selector).all_text_contents()

    def text(self, selector):
        return " ".join(self.tab.locator(selector).inner_text().split())

    def count(self, selector):
        return self.tab.locator(selector).count()

    def choose(self, menu, label):
        self.tab.select_option(menu, label=label)
        self.settle()

    def slide(self, value):
        self.tab.fill("#threshold", str(value))
        self.settle()

    def drawn_edges(self, kind):
        """The (regulator, target) of each arrowhead or cell."""
        marks = self.tab.locator(f"[data-kind={kind}] .edges_marks path")
        pairs = "marks => marks.map(({__data__: {datum}}) => [datum.regulator, datum.target])"
        return {tuple(pair) for pair in marks.evaluate_all(pairs)}

    def drawn_values(self, card, field):
        """A column of the dots in a card's charts."""
        dots = self.tab.locator(f"#{card} .role-mark.mark-symbol path")
        return dots.evaluate_all("(dots, key) => dots.map(dot => dot.__data__.datum[key])", field)

    def pairs(self):
        return list(zip(self.column("regulator"), self.column("target"), strict=True))

    def press(self, selector):
        """As with the keyboard. Returns the id of what has the focus afterwards."""
        self.tab.locator(selector).first.press("Enter")
        self.settle()
        return self.tab.evaluate(
            "async () => (await new Promise(requestAnimationFrame), document.activeElement.id)"
        )

    def save(self, selector, label):
        """The name and the bytes of a saved chart."""
        with self.tab.expect_download() as download:
            self.tab.locator(f"{selector} button", has_text=label).first.click()
        return download.value.suggested_filename, download.value.path().read_bytes()

    def column(self, key):
        return self.texts(f"#edge-table td[data-key={key}]")
