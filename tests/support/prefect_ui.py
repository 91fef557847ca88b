"""Reading Prefect's UI as a user does. Its graph is a canvas, so the tasks are found by their colour."""

import base64

import numpy as np
from playwright.sync_api import expect
from scipy import ndimage

_GREEN_PIXELS = """async (png) => {
    const image = await createImageBitmap(new Blob([Uint8Array.from(atob(png), (c) => c.charCodeAt(0))]));
    const context = new OffscreenCanvas(image.width, image.height).getContext("2d");
    context.drawImage(image, 0, 0);
    const { data } = context.getImageData(0, 0, image.width, image.height);
    let green = "";
    for (let k = 0; k < data.length; k += 4) green += +(data[k + 1] - Math.max(data[k], data[k + 2]) > 40);
    return [image.width, green];
}"""


def field(page, name):
    """The part of the form that holds this parameter's label and its input."""
    return page.get_by_text(f"{name} (Optional)", exact=True).locator("xpath=ancestor::*[fieldset][1]")


def completed_boxes(page):
    """A point near the right end of each completed task in the graph."""
    png = base64.b64encode(page.locator("canvas").screenshot()).decode()
    width, green = page.evaluate(_GREEN_PIXELS, png)
    pixels = np.frombuffer(green.encode(), np.uint8).reshape(-1, width) == ord("1")
    # An edge that crosses a box must not cut it in two.
    boxes = ndimage.find_objects(ndimage.label(ndimage.binary_closing(pixels, iterations=2))[0])
    return [
        {"x": columns.stop - 8, "y": rows.start + 5} for rows, columns in boxes if rows.stop > rows.start + 10
    ]


def names_in_the_graph(page, wait_for):
    """Lay the graph out by dependency, and click on each task, from left to right."""
    wait_for(lambda: completed_boxes(page))
    centre, _, settings = page.locator("canvas").locator("xpath=../..").get_by_role("button").all()[:3]
    settings.click()
    page.get_by_role("radio", name="Dependency grid").click()
    page.keyboard.press("Escape")
    expect(page.get_by_role("dialog")).to_be_hidden()
    centre.click()
    seen = [None]

    def at_rest():
        seen.append(completed_boxes(page))
        return seen[-1] == seen[-2] and seen[-1]

    names, corner = [], page.locator("canvas").bounding_box()
    for box in sorted(wait_for(at_rest), key=lambda box: box["x"]):
        page.mouse.click(corner["x"] + box["x"], corner["y"] + box["y"])
        names.append(page.locator("h3 a[href*='/task-run/']").inner_text())
        page.get_by_role("button", name="Close panel").dispatch_event("click")
        expect(page.get_by_role("button", name="Close panel")).to_be_hidden()
    return names
