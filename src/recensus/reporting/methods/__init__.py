"""The paragraphs of the methods text, written from the surveys and from the stored fits."""
